import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { type Identity, isRoot, supplementaryGroups } from '../../support/accounts.ts';
import { toText } from '../../support/bytes.ts';
import type { Program } from '../model.ts';
import { limitingWords } from './resource-limits.ts';
import { checkSuexecProgram } from './suexec.ts';

/** The arguments for `spawn`. */
export interface Invocation {
  file: string;
  args: string[];
  env: Record<string, string>;
  uid?: number;
  gid?: number;
}

const SETPRIV = ['/usr/bin/setpriv', '/bin/setpriv'].find((path) => existsSync(path));

/**
 * Node drops every supplementary group when it changes user, so util-linux's setpriv does it instead; it executes the
 * program in its own place. It starts as root, where a variable such as LD_PRELOAD must not reach it: the
 * environment travels under neutral names, and env(1) restores it once root is gone.
 */
function withGroups(
  { file, args, env }: Invocation,
  { uid, gid }: Identity,
  groups: number[],
  directory?: string,
): Invocation {
  if (!SETPRIV) throw new Error('changing to its user and groups needs setpriv: install util-linux');
  const variables = Object.entries(env).filter(([name]) => /^\w+$/.test(name));
  const assignments = variables.map(([name], index) => `${name}=\${V${index}}`).join(' ');
  const change = [`--reuid=${uid}`, `--regid=${gid}`, `--groups=${[gid, ...groups].join()}`];
  // The second setpriv changes nothing. It keeps env from taking a program with "=" in its name for a variable.
  const restore = [
    '/usr/bin/env',
    ...(directory ? [`--chdir=${toText(directory)}`] : []),
    '-S',
    `-i ${assignments} ${SETPRIV} --`,
  ];
  return {
    file: SETPRIV,
    args: [...change, '--', ...restore, file, ...args],
    env: Object.fromEntries(variables.map(([, value], index) => [`V${index}`, value])),
  };
}

/** Asking takes a program of its own, and an identity lasts as long as its config. */
const knownGroups = new WeakMap<Identity, number[]>();

/** Throws when the program must not run. */
export function invocationOf({
  argv,
  environment,
  identity,
  isSuexec,
  resourceLimits,
  directory,
}: Program): Invocation {
  const [file = '', ...args] = [...limitingWords(resourceLimits), ...argv.map(toText)];
  const plain = { file, args, env: Object.fromEntries([...environment].map(([name, value]) => [name, toText(value)])) };
  if (!argv[0]?.startsWith('/')) throw new Error('its path is not absolute');
  if (identity ? identity.uid === 0 || identity.gid === 0 : isRoot()) throw new Error('no program is run as root');
  if (!identity) return plain;
  if (isSuexec) checkSuexecProgram(argv[0] as string, identity);
  if (!isRoot()) {
    if (identity.uid === process.getuid?.()) return plain;
    throw new Error(`only a server started as root can run it as ${identity.user}`);
  }
  const groups = knownGroups.get(identity) ?? supplementaryGroups(identity).filter((gid) => gid !== 0);
  knownGroups.set(identity, groups);
  // Node enters the directory while it is still root, and a link could lead from there into another site's files.
  if (identity.groups) return withGroups(plain, identity, groups, directory ?? dirname(argv[0]));
  return groups.length > 0 ? withGroups(plain, identity, groups) : { ...plain, uid: identity.uid, gid: identity.gid };
}
