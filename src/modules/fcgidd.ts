import { MAIN_SERVER, valueDirective } from '../config/directive.ts';
import { drainDelay, workerTimeout } from '../config/server-settings.ts';
import { integer } from '../config/values.ts';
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
  ],
};
