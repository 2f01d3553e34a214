import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { type Identity, isRoot, supplementaryGroups } from '../../support/accounts.ts';
import { toText } from '../../support/bytes.ts';
import type { Program } from '../model.ts';
import { canEnterThroughEnv, ENV, envArguments } from './entering.ts';
import { limitingWords } from './resource-limits.ts';
import { hasPassedSuexec } from './suexec.ts';

/** The arguments for `spawn`. */
export interface Invocation {
  file: string;
  args: string[];
  env: Record<string, string>;
  cwd: string;
  uid?: number;
  gid?: number;
}

const SETPRIV = ['/usr/bin/setpriv', '/bin/setpriv'].find((path) => existsSync(path));

/**
 * Node drops every supplementary group when it changes user, so util-linux's setpriv does it instead; it executes the
 * program in its own place. It starts as root, where a variable such as LD_PRELOAD must not reach it: the
 * environment travels under neutral names, and env(1) restores it once root is gone.
 */
function withGroups({ file, args, env, cwd }: Invocation, { uid, gid }: Identity, groups: number[]): Invocation {
  if (!SETPRIV) throw new Error('changing to its user and groups needs setpriv: install util-linux');
  const variables = Object.entries(env).filter(([name]) => /^\w+$/.test(name));
  const assignments = variables.map(([name], index) => `${name}=\${V${index}}`).join(' ');
  const change = [`--reuid=${uid}`, `--regid=${gid}`, `--groups=${[gid, ...groups].join()}`];
  // The second setpriv changes nothing. It keeps env from taking a program with "=" in its name for a variable.
  const restore = [ENV, `--chdir=${cwd}`, '-S', `-i ${assignments} ${SETPRIV} --`];
  return {
    file: SETPRIV,
    args: [...change, '--', ...restore, file, ...args],
    env: Object.fromEntries(variables.map(([, value], index) => [`V${index}`, value])),
    cwd: '/',
  };
}

function throughEnv(direct: Invocation): Invocation {
  const { file, args, cwd } = direct;
  return canEnterThroughEnv() ? { ...direct, file: ENV, args: envArguments(cwd, file, args), cwd: '/' } : direct;
}

/** Asking takes a program of its own, and an identity lasts as long as its config. */
const knownGroups = new WeakMap<Identity, number[]>();

/** Throws when the program must not run. */
export function invocationOf(program: Program): Invocation {
  const { argv, environment, identity, isSuexec, resourceLimits, directory } = program;
  const [file = '', ...args] = [...limitingWords(resourceLimits), ...argv.map(toText)];
  const env = Object.fromEntries([...environment].map(([name, value]) => [name, toText(value)]));
  if (!argv[0]?.startsWith('/')) throw new Error('its path is not absolute');
  if (identity ? identity.uid === 0 || identity.gid === 0 : isRoot()) throw new Error('no program is run as root');
  if (isSuexec && !hasPassedSuexec(program)) throw new Error("it has not been through SuexecUserGroup's checks");
  const direct = { file, args, env, cwd: toText(directory ?? dirname(argv[0])) };
  if (!identity) return throughEnv(direct);
  if (!isRoot()) {
    if (identity.uid === process.getuid?.()) return throughEnv(direct);
    throw new Error(`only a server started as root can run it as ${identity.user}`);
  }
  const groups = knownGroups.get(identity) ?? supplementaryGroups(identity).filter((gid) => gid !== 0);
  knownGroups.set(identity, groups);
  if (identity.groups || groups.length > 0) return withGroups(direct, identity, groups);
  return throughEnv({ ...direct, uid: identity.uid, gid: identity.gid });
}
