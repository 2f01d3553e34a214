import type { ServerConfig } from '../../config/server-config.ts';
import { documentRoot } from '../../http/core-settings.ts';
import { errorLogDirectives } from '../log/error-log.ts';
import type { Module } from '../module.ts';
import { conditionalDirectives } from './conditional.ts';
import { applyForcedTypeAndHandler, contentDirectives } from './content.ts';
import { inertCoreDirectives } from './inert.ts';
import { listenDirectives } from './listen.ts';
import { registerMethodDirective } from './methods.ts';
import { overrideDirectives } from './overrides.ts';
import { processDirectives } from './process-settings.ts';
import { answerTrace, lookUpHostname, protocolDirectives } from './protocol.ts';
import { readingDirectives } from './reading.ts';
import { sectionDirectives } from './sections.ts';
import { virtualHostDirectives } from './virtual-host.ts';

/** Apache has its default compiled in, and Debian's build, whose config goes by this name, has another. */
function defaultDocumentRoot(config: ServerConfig): string {
  return config.snapshot.file.endsWith('/apache2.conf') ? '/var/www/html' : config.path('htdocs');
}

function supplyDocumentRoot(config: ServerConfig): void {
  const { layer } = config.main;
  if (!layer.has(documentRoot)) layer.set(documentRoot, defaultDocumentRoot(config), layer.source);
}

export const coreModule: Module = {
  name: 'core',
  presence: 'always',
  directives: [
    ...readingDirectives,
    ...listenDirectives,
    ...virtualHostDirectives,
    ...sectionDirectives,
    ...conditionalDirectives,
    ...overrideDirectives,
    ...contentDirectives,
    ...protocolDirectives,
    registerMethodDirective,
    ...errorLogDirectives,
    ...processDirectives,
    ...inertCoreDirectives,
  ],
  finish: supplyDocumentRoot,
  hooks: { map: answerTrace, inspect: lookUpHostname, fixup: applyForcedTypeAndHandler },
};

/** Names that configs test for, of parts that have no directives of their own here. */
export const nominalModules: Module[] = [
  { name: 'http', presence: 'always', directives: [] },
  { name: 'mpm_event', directives: [] },
];
