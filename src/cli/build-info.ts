// What `-v`, `-V` and `-l` print, in the layout that scripts expect of Apache's.
import { statSync } from 'node:fs';
import type { Registry } from '../config/registry.ts';
import type { ServerConfig } from '../config/server-config.ts';
import { packageFile } from '../support/package-file.ts';
import { APACHE_VERSION, VERSION } from '../support/version.ts';
import { defaultLayout, IS_APACHE } from './program-name.ts';

const builtLine = (): string =>
  `Server built:   ${statSync(packageFile('package.json')).mtime.toISOString().slice(0, 19)}`;

export function describeVersion(): string {
  return IS_APACHE
    ? `Server version: Apache/${APACHE_VERSION} (fcgidd ${VERSION})\n${builtLine()}`
    : `Server version: fcgidd/${VERSION} (matches Apache/${APACHE_VERSION} with mod_fcgid)`;
}

/** The MPM is the one that the config loads: by it a2enmod picks mod_cgi or mod_cgid, which must still suit Apache. */
export function describeBuild({ snapshot }: ServerConfig): string[] {
  const mpm = ['prefork', 'worker'].find((name) => snapshot.loadedModules.has(`mpm_${name}`)) ?? 'event';
  const { root, file } = defaultLayout();
  return [
    describeVersion(),
    ...(IS_APACHE ? [] : [builtLine()]),
    `Server loaded:  Node ${process.versions.node}, OpenSSL ${process.versions.openssl}`,
    `Architecture:   ${/64|s390x/.test(process.arch) ? 64 : 32}-bit`,
    `Server MPM:     ${mpm}`,
    `  threaded:     ${mpm === 'prefork' ? 'no' : 'yes (fixed thread count)'}`,
    '    forked:     yes (variable process count)',
    'Server compiled with....',
    ` -D HTTPD_ROOT="${root}"`,
    ` -D SERVER_CONFIG_FILE="${file}"`,
  ];
}

const SOURCE_NAMES: Record<string, string> = { core: 'core.c', http: 'http_core.c' };

/** Those that count as loaded without a LoadModule line. */
export function listBuiltInModules({ modules }: Registry): string[] {
  const builtIn = modules.filter(({ presence }) => presence === 'always');
  return ['Compiled in modules:', ...builtIn.map(({ name }) => `  ${SOURCE_NAMES[name] ?? `mod_${name}.c`}`)];
}
