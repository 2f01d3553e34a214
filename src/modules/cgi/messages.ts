import { defineTopic } from '../../support/link.ts';

/** All strings are byte strings. Who the script runs as is the supervisor's decision, from the host. */
export interface ScriptOrder {
  /** Chosen by the worker. */
  id: number;
  hostIndex: number;
  argv: string[];
  environment: [string, string][];
  hasInput: boolean;
}

export type ScriptEvent =
  /** The script starts once the worker has connected to these sockets, and inherits the connections. */
  | { kind: 'connect'; output: string; input: string | undefined }
  | { kind: 'refused'; status: number; reason: string }
  | { kind: 'started'; pid: number }
  /** `isCutShort`: killed by a signal, or never executed. */
  | { kind: 'exited'; isCutShort: boolean; description: string };

export const orderTopic = defineTopic<ScriptOrder>('cgi.order');
/** The worker is done with the script, whether that waits, runs or has exited. */
export const releaseTopic = defineTopic<number>('cgi.release');
export const eventTopic = defineTopic<{ id: number; event: ScriptEvent }>('cgi.event');
