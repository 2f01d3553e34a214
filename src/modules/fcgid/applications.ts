import { defineApplications } from '../../application/applications.ts';
import type { Command } from '../../gateway/command.ts';
import { busyScanInterval, busyTimeout, ioTimeout, limitOf, preciseStatus, queueTimeout } from './settings.ts';

/** The application that a command stands for on the request's host. */
export const applicationFor = defineApplications(({ argv }: Command, { settings }) => ({
  launcher: 'fcgid',
  data: argv,
  name: argv.join(' '),
  ioTimeout: limitOf(ioTimeout, settings, argv[0]),
  // In mod_fcgid 0 does not switch the limit off: the request lasts until the next scan.
  busyTimeout: limitOf(settings.get(busyTimeout) > 0 ? busyTimeout : busyScanInterval, settings),
  queueTimeout: limitOf(queueTimeout, settings),
  timeoutStatus: settings.get(preciseStatus) ? 504 : 500,
}));
