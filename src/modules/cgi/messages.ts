import type { ResourceLimit } from '../../pool/system/resource-limits.ts';
import { defineTopic } from '../../support/link.ts';

/** All strings are byte strings. Who the script runs as is the supervisor's decision, from the host. */
export interface ScriptOrder {
  /** Chosen by the worker. */
  id: number;
  hostIndex: number;
  argv: string[];
  /** For the shell, from the page that `argv` names. */
  command?: string;
  environment: [string, string][];
  hasInput: boolean;
  /** From the worker, since an .htaccess may set them. */
  resourceLimits: ResourceLimit[];
}

export type ScriptEvent =
  /** It has a place, and starts when the worker sends `startTopic`. */
  | { kind: 'admitted' }
  | { kind: 'refused'; status: number; reason: string }
  | { kind: 'started'; pid: number }
  /** `isCutShort`: killed by a signal, or never executed. */
  | { kind: 'exited'; isCutShort: boolean; description: string; neverRan: boolean | undefined };

export const orderTopic = defineTopic<ScriptOrder>('cgi.order');
export const startTopic = defineTopic<number>('cgi.start');
/** Carries the worker's end of one of the script's pipes. */
export const pipeTopic = defineTopic<{ id: number; stream: 'input' | 'output' }>('cgi.pipe');
/** The worker is done with the script, whether that waits, runs or has exited. If it runs, it is ended. */
export const releaseTopic = defineTopic<number>('cgi.release');
export const eventTopic = defineTopic<{ id: number; event: ScriptEvent }>('cgi.event');
