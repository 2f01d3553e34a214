// The files that PHP is given. Each kind of value goes where PHP itself applies mod_php's rules to it:
// - an admin value in a [PATH=] section, which holds for one request and which nothing can change;
// - any other in a per-directory ini file, which holds for one request, and cannot reach a system setting.
import { defineDerived } from '../../config/settings.ts';
import { phpValues } from './settings.ts';

export type Assignment = readonly [name: string, value: string];

/** What a request's settings ask of PHP. */
export interface ValueSet {
  admin: Assignment[];
  /** From the server config, and for a setting that PHP would hold to `open_basedir` in a per-directory file. */
  trusted: Assignment[];
  perDirectory: Assignment[];
}

export const MAX_SET_BYTES = 64 * 1024;

const CHECKED_IN_HTACCESS = [
  'open_basedir',
  'error_log',
  'mail.log',
  'mail.force_extra_parameters',
  'session.save_path',
];
/** Words of the ini syntax, and what mod_php has no such setting for, or does not read from a directive. */
const NO_SETTING =
  /^(?:true|false|on|off|yes|no|none|null|(?:zend_)?extension|engine|doc_root|user_dir|(?:user_ini|cgi|fastcgi)\..*)$/i;

/** mod_php ignores a name that PHP does not know, and any other than these is such a name. */
export const isSettingName = (name: string): boolean => /^[a-z_][\w.-]*$/i.test(name) && !NO_SETTING.test(name);

export const valueSet = defineDerived((settings): ValueSet => {
  const set: ValueSet = { admin: [], trusted: [], perDirectory: [] };
  for (const [name, { value, isAdmin, isFromHtaccess }] of settings.get(phpValues)) {
    const isTrusted = !isFromHtaccess && CHECKED_IN_HTACCESS.includes(name);
    if (isSettingName(name)) set[isAdmin ? 'admin' : isTrusted ? 'trusted' : 'perDirectory'].push([name, value]);
  }
  // The order of the lines must not part two directories that have the same values.
  for (const list of [set.admin, set.trusted]) list.sort(([one], [other]) => (one < other ? -1 : 1));
  return set;
});

/** Between single quotes nothing is expanded or escaped. Like mod_php, it ends a value at a NUL. */
export function iniText(value: string): string {
  const [text = ''] = value.split('\0', 1);
  return text.replace(/'+|[^']+/g, (run) => (run[0] === "'" ? `"${run}"` : `'${run}'`)) || '""';
}

export const iniLines = (assignments: readonly Assignment[]): string =>
  assignments.map(([name, value]) => `${name}=${iniText(value)}\n`).join('');

/** For `user_ini.filename`, which PHP appends to the directory of the script. */
export const fromAnyDirectory = (path: string): string => '../'.repeat(128) + path.slice(1);

/** What a section's header can hold without quoting. */
export const isPlainDirectory = (name: string): boolean => /^[\w.+@-]+$/.test(name);

/** Read after the distribution's files. `perDirectoryFile` is undefined where each request names its own. */
export function startupIni(
  { admin, trusted }: ValueSet,
  topDirectories: readonly string[],
  perDirectoryFile: string | undefined,
): string {
  const asModPhp: Assignment[] = [
    ['cgi.force_redirect', '0'],
    ['cgi.fix_pathinfo', '1'],
    ['cgi.discard_path', '0'],
    ['cgi.check_shebang_line', '0'],
    ['cgi.nph', '0'],
    ['cgi.rfc2616_headers', '0'],
    ['fastcgi.logging', '1'],
    ['doc_root', ''],
    ['user_dir', ''],
    ['user_ini.filename', perDirectoryFile ? fromAnyDirectory(perDirectoryFile) : ''],
    // PHP remembers the file by the script's directory, in which two scripts may have different values.
    ['user_ini.cache_ttl', '-1'],
  ];
  // A section for the root directory itself would never match.
  const sections = topDirectories.filter(isPlainDirectory).map((name) => `[PATH=/${name}]\n${iniLines(admin)}`);
  return iniLines([...asModPhp, ...trusted]) + (admin.length > 0 ? sections.join('') : '');
}

/** php-fpm takes the socket that FPM_SOCKETS gives for this address, and no such file can exist. */
export const FPM_ADDRESS = '/dev/null/fcgidd';

export function fpmConfig(maxChildren: number, childRequests: number, variables: readonly string[]): string {
  return `[global]
error_log = /dev/null
log_level = warning
[mod_php]
listen = ${FPM_ADDRESS}
pm = ondemand
pm.max_children = ${maxChildren}
pm.process_idle_timeout = 60s
pm.max_requests = ${childRequests}
catch_workers_output = yes
security.limit_extensions =
${variables.map((name) => `env['${name}'] = $${name}\n`).join('')}`;
}
