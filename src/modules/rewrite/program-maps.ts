// A prg: map is one program for all workers. The supervisor runs it, and workers ask over their link.

import { splitWords } from '../../../grammar/config/words.ts';
import { serverIdentity } from '../../config/identity.ts';
import type { Scope } from '../../config/scope.ts';
import type { Host } from '../../config/server-config.ts';
import { defineList } from '../../config/settings.ts';
import { ConfigError, place, type Source } from '../../config/source.ts';
import { checkProgramExists } from '../../gateway/command.ts';
import { inheritedEnvironment } from '../../gateway/variables.ts';
import { timeoutMs } from '../../http/core-settings.ts';
import { outputShareOf } from '../../http/log-share.ts';
import { findAccount, findGroupId, type Identity } from '../../support/accounts.ts';
import { defineTopic } from '../../support/link.ts';
import type { Supervision } from '../module.ts';
import { LineProgram } from './line-program.ts';
import type { Lookup } from './maps.ts';

interface MapProgram {
  argv: string[];
  /** Only the supervisor knows it. */
  identity: Identity | undefined;
  host: Host;
  source: Source;
}

/** Those of every host, kept on the main server. A worker names one by its position. */
const mapPrograms = defineList<MapProgram>('inner-only');
const lookupTopic = defineTopic<{ program: number; key: string }, string>('rewrite-map');

function parseIdentity(text: string): Identity {
  const [user = '', group] = text.split(':');
  const account = findAccount(user);
  const gid = group ? findGroupId(group) : account?.gid;
  if (!account || gid === undefined) throw new ConfigError(`takes an existing user:group last, got "${text}"`);
  if (account.uid === 0 || gid === 0) throw new ConfigError('cannot run its program as root: name another user');
  return { user: account.name, uid: account.uid, gid };
}

export function programLookup(command: string, account: string | undefined, scope: Scope): Lookup {
  const { source, config, frame } = scope;
  const [name = '', ...args] = splitWords(command);
  const path = scope.path(name);
  checkProgramExists(path, scope);
  const identity = account !== undefined && scope.checksFiles ? parseIdentity(account) : undefined;
  const programs = config.main.layer.own(mapPrograms) ?? [];
  const program = programs.length;
  config.main.layer.set(
    mapPrograms,
    [...programs, { argv: [path, ...args], identity, host: frame.host, source }],
    source,
  );
  return (key, request) => {
    // It would be two questions, and the second answer would go to another client.
    if (key.includes('\n')) {
      request.log('rewrite', 'warn', `${place(source)}: a key with a newline is not given to the program: ${key}`);
      return undefined;
    }
    if (request.tracer) {
      request.tracer.note('depends', `${path} would be asked about "${key}"; going on as if it had no value`, source);
      return undefined;
    }
    const answer = request.runtime.supervisor.call(lookupTopic, { program, key });
    return answer.then((line) => (/^null$/i.test(line) ? undefined : line));
  };
}

export function superviseMapPrograms(supervision: Supervision): void {
  const { config, spawner, log } = supervision;
  const programs = config.main.settings.get(mapPrograms).map(({ argv, identity, host, source }) => {
    const environment = new Map([...inheritedEnvironment(config), ...config.snapshot.environment]);
    const program = { argv, environment, identity: identity ?? serverIdentity(config), isSuexec: false };
    const outputShare = outputShareOf(supervision.logs, host);
    return new LineProgram(program, spawner, host.settings.get(timeoutMs), outputShare, (level, message) =>
      log(host, 'rewrite', level, `${place(source)}: ${argv[0]} ${message}`),
    );
  });
  supervision.onWorker((link) =>
    link.on(lookupTopic, ({ program, key }) => {
      const asked = programs[program];
      if (!asked || typeof key !== 'string' || key.includes('\n')) throw new Error('the question is malformed');
      return asked.ask(key);
    }),
  );
  supervision.onActive(() => {
    for (const program of programs) program.start();
  });
  supervision.onEnd(() => {
    for (const program of programs) program.close();
  });
}
