import { ANYWHERE, atHomeIn, inert, MAIN_SERVER, valueDirective } from '../../config/directive.ts';
import { onOff } from '../../config/values.ts';
import type { Module } from '../module.ts';
import { countResponse, reportFigures } from './figures.ts';
import { superviseStatus } from './gather.ts';
import { extendedStatus, handleHealth, handleStatus, STATUS_HANDLER, statusFromHtaccess } from './handlers.ts';

export const statusModule: Module = {
  name: 'status',
  directives: [
    valueDirective(extendedStatus, onOff, {
      name: 'ExtendedStatus',
      homes: ['core'],
      contexts: MAIN_SERVER,
      help: 'Off keeps the URLs of running requests off the status page, and the totals out of `?auto`.',
    }),
    valueDirective(statusFromHtaccess, onOff, {
      name: 'FcgiddStatusFromHtaccess',
      contexts: ANYWHERE,
      help: 'Lets an .htaccess, or anything else but SetHandler in the server config, switch on the status page.',
    }),
    ...atHomeIn(
      ['core'],
      inert('SeeRequestTail', 'the status page shows the first 200 bytes of a URL', { contexts: MAIN_SERVER }),
    ),
  ],
  hooks: { log: countResponse },
  handlers: { [STATUS_HANDLER]: handleStatus, 'fcgidd-health': handleHealth, 'server-health': handleHealth },
  prepare: reportFigures,
  supervise: superviseStatus,
};
