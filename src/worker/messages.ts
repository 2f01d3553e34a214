import type { ConfigSnapshot } from '../config/server-config.ts';
import type { Port } from '../http/wire/front-end.ts';
import type { Identity } from '../support/accounts.ts';
import { defineTopic } from '../support/link.ts';

/** What a worker reads from its standard input, in V8's serialisation. */
export interface WorkerSetup {
  snapshot: ConfigSnapshot;
  socketDirectory: number;
  /** The descriptor on which a stuck worker says which request it is on. */
  stallReports: number;
  identity: Identity | undefined;
}

export const readyTopic = defineTopic<null>('worker.ready');
/** The event loop still turns. */
export const heartbeatTopic = defineTopic<{ hasRequests: boolean }>('worker.heartbeat');
/** Accept on the socket that comes with the message. */
export const listenTopic = defineTopic<Port>('worker.listen');
/** Close every port but those of these names. Their connections go on. */
export const keepPortsTopic = defineTopic<string[]>('worker.keep-ports');
/** Lines for the logs, as pairs of target and text. */
export const logTopic = defineTopic<[string, string][]>('worker.log');
/** The server is about to stop: fail health checks, but go on serving. */
export const stoppingTopic = defineTopic<null>('worker.stopping');
/** Stop accepting, finish what is running, and exit. Answered once no further connection is taken. */
export const drainTopic = defineTopic<'replaced' | 'stopping'>('worker.drain');
/** Hand over the last log lines, and exit. */
export const exitTopic = defineTopic<null>('worker.exit');
