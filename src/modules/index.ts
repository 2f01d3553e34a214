import { Registry } from '../config/registry.ts';
import { accessModules } from './access/index.ts';
import { actionsModule } from './actions.ts';
import { aliasModule } from './alias/index.ts';
import { authnSocacheModule } from './authn-socache.ts';
import { autoindexModule } from './autoindex/index.ts';
import { cgiModules } from './cgi/index.ts';
import { coreModule, nominalModules } from './core/index.ts';
import { macroModule, soModule, versionModule } from './core/reading.ts';
import { dirModule } from './dir.ts';
import { envModule } from './env.ts';
import { expiresModule } from './expires.ts';
import { fastcgiModule } from './fastcgi/index.ts';
import { fcgidModule } from './fcgid/index.ts';
import { fcgiddModule } from './fcgidd.ts';
import { filterModules } from './filters/index.ts';
import { gnutlsModule } from './gnutls.ts';
import { headersModule } from './headers/index.ts';
import { includeModule } from './include/index.ts';
import { lackingModules } from './lacking/index.ts';
import { logConfigModule, logioModule } from './log/access-log.ts';
import { mimeModule } from './mime/index.ts';
import { mimeMagicModule } from './mime-magic/index.ts';
import type { Module } from './module.ts';
import { negotiationModule } from './negotiation/index.ts';
import { phpModule } from './php/index.ts';
import { proxyModules } from './proxy/index.ts';
import { remoteipModule } from './remoteip/index.ts';
import { reqtimeoutModule } from './reqtimeout.ts';
import { rewriteModule } from './rewrite/index.ts';
import { setenvifModule } from './setenvif.ts';
import { siteUserModules } from './site-user/index.ts';
import { spelingModule } from './speling.ts';
import { sslModules } from './ssl/index.ts';
import { statusModule } from './status/index.ts';
import { substituteModule } from './substitute.ts';
import { uniqueIdModule } from './unique-id.ts';
import { suexecModule, unixdModule } from './unixd.ts';
import { userdirModule } from './userdir.ts';
import { vhostAliasModule } from './vhost-alias.ts';
import { wsgiModule } from './wsgi/index.ts';
import { xsendfileModule } from './xsendfile/index.ts';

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
  ...siteUserModules,

  // The request's id, the client's address and TLS, which every later rule may test.
  uniqueIdModule,
  remoteipModule,
  reqtimeoutModule,
  ...sslModules,
  gnutlsModule,

  // Who may have it.
  ...accessModules,
  authnSocacheModule,

  // Mapping. Rewrite rules see a URL before the proxy does, and that before Alias and mass hosting.
  rewriteModule,
  ...proxyModules,
  aliasModule,
  wsgiModule,
  userdirModule,
  vhostAliasModule,

  // What it is. Negotiation picks a file before mod_mime describes it.
  negotiationModule,
  mimeModule,
  mimeMagicModule,
  envModule,
  dirModule,
  spelingModule,

  // Handlers. Action takes only what none of the others has.
  fcgidModule,
  fastcgiModule,
  phpModule,
  ...cgiModules,
  statusModule,
  autoindexModule,
  actionsModule,

  // The response: compression, then Expires, and Header last so that it can undo either.
  ...filterModules,
  includeModule,
  substituteModule,
  xsendfileModule,
  expiresModule,
  headersModule,
  // After mod_headers, so that it sees what an early RequestHeader has done.
  setenvifModule,

  logConfigModule,
  logioModule,
  ...lackingModules,
];

export const registry = new Registry(modules);
