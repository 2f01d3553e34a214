// A worker serves HTTP, as User and Group, on sockets that the supervisor sends.
import { buffer } from 'node:stream/consumers';
import { deserialize } from 'node:v8';
import { replayConfig } from '../config/load.ts';
import { formatProblem, isError } from '../config/source.ts';
import { writeErrorLog } from '../http/error-log.ts';
import { Runtime } from '../http/runtime.ts';
import { FrontEnd } from '../http/wire/front-end.ts';
import { modules, registry } from '../modules/index.ts';
import { type Identity, supplementaryGroups } from '../support/accounts.ts';
import { optimiseSooner } from '../support/internals/v8-flags.ts';
import { type Envelope, Link } from '../support/link.ts';
import { trimMemoryWhenCalm } from '../support/memory-trimmer.ts';
import { startHeartbeat } from './heartbeat.ts';
import { LogBatcher } from './log-batcher.ts';
import {
  drainTopic,
  exitTopic,
  keepPortsTopic,
  listenTopic,
  readyTopic,
  stoppingTopic,
  type WorkerSetup,
} from './messages.ts';

const ignore = (): void => {};

function becomeUser(identity: Identity): void {
  process.setgroups?.([identity.gid, ...supplementaryGroups(identity)].filter((gid) => gid !== 0));
  process.setgid?.(identity.gid);
  process.setuid?.(identity.uid);
}

// The supervisor acts on these.
for (const signal of ['SIGINT', 'SIGHUP', 'SIGUSR2']) process.on(signal, ignore);
process.on('disconnect', () => process.exit(1));

const setup: WorkerSetup = deserialize(await buffer(process.stdin));
const config = replayConfig(setup.snapshot, registry);
const [problem] = config.problems.filter(isError);
if (problem) throw new Error(`a worker cannot use the config: ${formatProblem(problem)}`);

const link = new Link((envelope) => process.send?.(envelope, undefined, undefined, ignore), logFailure);
const logs = new LogBatcher(link);
const runtime = new Runtime(config, modules, link, logs, setup.socketDirectory);
const frontEnd = new FrontEnd(runtime);

function logFailure(message: string): void {
  writeErrorLog(logs, { module: 'core', level: 'crit', message, host: config.main });
}

/** The callback of one more message tells that those before it have left. */
function exitAfterLogs(code: number): void {
  logs.flush();
  process.send?.({}, undefined, undefined, () => process.exit(code));
}

process.on('message', (envelope: Envelope, handle) => link.receive(envelope, handle));
link.on(listenTopic, (port, handle) => frontEnd.listen(port, handle));
link.on(keepPortsTopic, (names) => frontEnd.closePortsBut(names));
link.on(exitTopic, () => exitAfterLogs(0));
link.on(stoppingTopic, () => {
  runtime.state = 'stopping';
});
link.on(drainTopic, (state) => {
  runtime.state = state;
  frontEnd.closePortsBut([]);
  void frontEnd
    .drained()
    .then(() => runtime.whenIdle())
    .then(() => setImmediate(exitAfterLogs, 0));
});

for (const module of modules) await module.prepare?.(runtime);
if (setup.identity) becomeUser(setup.identity);
process.chdir('/');

// A fault in one request's callbacks must not cost every other request on this worker.
process.on('uncaughtException', (error) => logFailure(`internal error, please report it: ${error.stack ?? error}`));
optimiseSooner();
trimMemoryWhenCalm();
link.send(readyTopic, null);
startHeartbeat(runtime, setup.stallReports, logFailure);
