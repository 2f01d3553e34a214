import { Registry } from '../config/registry.ts';
import { accessModules } from './access/index.ts';
import { aliasModule } from './alias/index.ts';
import { coreModule, fcgiddModule, nominalModules } from './core/index.ts';
import { macroModule, soModule, versionModule } from './core/reading.ts';
import { dirModule } from './dir.ts';
import { envModule } from './env.ts';
import { fcgidModule } from './fcgid/index.ts';
import { logConfigModule, logioModule } from './log/access-log.ts';
import { mimeMagicModule, mimeModule } from './mime/index.ts';
import type { Module } from './module.ts';
import { suexecModule, unixdModule } from './unixd.ts';

/** Within each phase, hooks run in this order. It follows Apache's wherever the order can be seen. */
export const modules: readonly Module[] = [
  // First: SetHandler and ForceType must be in place before any other fixup looks.
  coreModule,
  fcgiddModule,
  ...nominalModules,
  soModule,
  versionModule,
  macroModule,
  unixdModule,
  suexecModule,

  // The client's address, TLS and early variables: all that later rules may test.

  // Who may have it.
  ...accessModules,

  // Mapping. Rewrite rules see a URL before the proxy does, and that before Alias and mass hosting.
  aliasModule,

  // What it is. Negotiation picks a file before mod_mime describes it.
  mimeModule,
  mimeMagicModule,
  envModule,
  dirModule,

  // Handlers.
  fcgidModule,

  // The response: compression, then Expires, and Header last so that it can undo either.

  logConfigModule,
  logioModule,
];

export const registry = new Registry(modules);
