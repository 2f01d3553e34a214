import { MAIN_SERVER, valueDirective } from '../config/directive.ts';
import { drainDelay, workerTimeout } from '../config/server-settings.ts';
import { integer } from '../config/values.ts';
import { maxSpool, maxSpoolPerReply, maxSpoolPerSite } from '../gateway/spool-space.ts';
import { workerDirective } from './core/process-settings.ts';
import type { Module } from './module.ts';

/** `<IfModule fcgidd_module>` is true here and false on Apache, so that one file can serve both. */
export const fcgiddModule: Module = {
  name: 'fcgidd',
  presence: 'always',
  directives: [
    workerDirective,
    valueDirective(workerTimeout, integer('seconds', 0, 3600), {
      name: 'FcgiddWorkerTimeout',
      contexts: MAIN_SERVER,
      help: 'How long a worker may be stuck before it is killed and replaced. Waiting for a core does not count. 0 means for ever.',
    }),
    valueDirective(drainDelay, integer('seconds', 0, 3600), {
      name: 'FcgiddDrainDelay',
      contexts: MAIN_SERVER,
      help: 'How long a graceful stop goes on accepting, with the health handler failing, so that a balancer notices first.',
    }),
    valueDirective(maxSpoolPerReply, integer('megabytes'), {
      name: 'FcgiddMaxSpoolPerReply',
      contexts: MAIN_SERVER,
      help: "How much of a program's reply may wait in TMPDIR for a slow client. Past it, the program waits.",
    }),
    valueDirective(maxSpoolPerSite, integer('megabytes'), {
      name: 'FcgiddMaxSpoolPerSite',
      contexts: MAIN_SERVER,
      help: 'How much may wait in TMPDIR for the slow clients of one ServerName. Each worker has an equal part.',
    }),
    valueDirective(maxSpool, integer('megabytes'), {
      name: 'FcgiddMaxSpool',
      contexts: MAIN_SERVER,
      help: 'How much may wait in TMPDIR for all slow clients together. Each worker has an equal part.',
    }),
  ],
};
