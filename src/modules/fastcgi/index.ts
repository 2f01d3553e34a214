import { launchers } from '../../application/launcher.ts';
import { FASTCGI_HANDLER } from '../handler-names.ts';
import type { Module } from '../module.ts';
import { checkServers, fastcgiDirectives } from './directives.ts';
import { claimDeclaredPath, handleFastcgiScript } from './handler.ts';
import { fastcgiLauncher } from './launcher.ts';

export const fastcgiModule: Module = {
  name: 'fastcgi',
  presence: 'third-party',
  directives: fastcgiDirectives,
  hooks: { fixup: claimDeclaredPath },
  handlers: { [FASTCGI_HANDLER]: handleFastcgiScript },
  provides: [launchers.offer('fastcgi', fastcgiLauncher)],
  finish: checkServers,
};
