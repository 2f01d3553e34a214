import { launchers } from '../../application/launcher.ts';
import type { Module } from '../module.ts';
import { phpDirectives } from './directives.ts';
import { handlePhp } from './handler.ts';
import { findInstallations } from './installation.ts';
import { phpLauncher } from './launcher.ts';
import { PHP_HANDLERS, PHP_VERSIONS } from './settings.ts';
import { offerValueFiles } from './value-files.ts';

export const phpModule: Module = {
  ...PHP_VERSIONS,
  presence: 'when-loaded',
  directives: phpDirectives,
  handlers: Object.fromEntries(PHP_HANDLERS.map((name) => [name, handlePhp])),
  provides: [launchers.offer('php', phpLauncher)],
  finish: findInstallations,
  supervise: offerValueFiles,
};
