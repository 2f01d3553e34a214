import { launchers } from '../../application/launcher.ts';
import type { Module } from '../module.ts';
import { checkGroupNames } from './check.ts';
import { wsgiDirectives } from './directives.ts';
import { handleWsgiScript, replaceWsgiReply } from './handler.ts';
import { wsgiLauncher } from './launcher.ts';
import { mapScriptAlias } from './route.ts';
import { WSGI_HANDLERS } from './settings.ts';

export const wsgiModule: Module = {
  name: 'wsgi',
  presence: 'third-party',
  directives: wsgiDirectives,
  hooks: { translate: mapScriptAlias, replaceReply: replaceWsgiReply },
  handlers: Object.fromEntries(WSGI_HANDLERS.map((name) => [name, handleWsgiScript])),
  provides: [launchers.offer('wsgi', wsgiLauncher)],
  finish: checkGroupNames,
};
