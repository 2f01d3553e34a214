import { MAIN_SERVER, valueDirective } from '../config/directive.ts';
import { defineSetting } from '../config/settings.ts';
import { integer } from '../config/values.ts';
import { defineTopic } from '../support/link.ts';
import { workerDirective } from './core/process-settings.ts';
import type { Module } from './module.ts';

/** The server is about to stop: fail health checks, but go on serving. */
export const stoppingTopic = defineTopic<null>('fcgidd.stopping');

export const drainDelay = defineSetting(0);

/** `<IfModule fcgidd_module>` is true here and false on Apache, so that one file can serve both. */
export const fcgiddModule: Module = {
  name: 'fcgidd',
  presence: 'always',
  directives: [
    workerDirective,
    valueDirective(drainDelay, integer('seconds', 0, 3600), {
      name: 'FcgiddDrainDelay',
      contexts: MAIN_SERVER,
      help: 'How long a graceful stop goes on accepting, with the health handler failing, so that a balancer notices first.',
    }),
  ],
  prepare(runtime) {
    runtime.supervisor.on(stoppingTopic, () => {
      runtime.state = 'stopping';
    });
  },
};
