import { serverName } from '../../http/core-settings.ts';
import { lowerCase } from '../../support/bytes.ts';
import { fileInfoIfReachable } from '../../support/file-info.ts';
import { type AuditedLine, directoryOfLine } from './finding.ts';

export interface Conversion {
  /** Where the lines go, or why there are none. */
  advice: string;
  replacement: string[];
}

export const PHP_HANDLER = /^(?:(?:application\/)?x-httpd-(?:ea-|alt-)?php[\d.]*|php[\d.]*-script)$/i;
export const PHP_SETTING = /^php_(admin_)?(value|flag)$/;

const PHP_CGI = ['/usr/bin/php-cgi', '/usr/local/bin/php-cgi'];
const DENY_PHP = ['<FilesMatch "\\.ph(ar|p[0-9]?|tml)$">', '    Require all denied', '</FilesMatch>'];

export const withDot = (extension: string): string => extension.replace(/^\.?/, '.');

/** For SetHandler, AddHandler, AddType and ForceType. */
export function convertPhpHandler({ args, htaccessIn }: AuditedLine): Conversion {
  const php = PHP_CGI.find((path) => fileInfoIfReachable(path)) ?? PHP_CGI[0];
  const suffixes = args.slice(1).map(withDot);
  const lines =
    suffixes.length === 0
      ? ['SetHandler fcgid-script', `FcgidWrapper ${php}`]
      : [`AddHandler fcgid-script ${suffixes.join(' ')}`, ...suffixes.map((suffix) => `FcgidWrapper ${php} ${suffix}`)];
  const needs = htaccessIn ? ' (they need AllowOverride FileInfo Options)' : '';
  return { advice: `run PHP through php-cgi with these lines${needs}`, replacement: [...lines, 'Options +ExecCGI'] };
}

function iniValue(value: string, isFlag: boolean): string {
  if (isFlag) return /^(?:on|1)$/i.test(value) ? 'On' : 'Off';
  // To mod_php, "none" is the empty value.
  if (lowerCase(value) === 'none') return '""';
  return /^[\w.-]+$/.test(value) ? value : `"${value.replace(/["\\$]/g, '\\$&')}"`;
}

/** For php_value, php_flag and their admin forms. */
export function convertPhpSetting(line: AuditedLine): Conversion {
  const [, isAdmin, form] = PHP_SETTING.exec(line.name) ?? [];
  const [name = '', written = ''] = line.args;
  const value = iniValue(written, form === 'flag');
  if (lowerCase(name) === 'engine') {
    return /^(?:on|1)$/i.test(value)
      ? { advice: 'remove it, since PHP runs wherever the handler fcgid-script is set', replacement: [] }
      : {
          advice: 'php-cgi has no such switch, so keep PHP files from running here with these lines',
          replacement: DENY_PHP,
        };
  }
  const setting = `${name} = ${value}`;
  const directory = directoryOfLine(line);
  if (directory && !isAdmin) return { advice: `move it to ${directory}.user.ini`, replacement: [setting] };
  const host = line.host.main ? [`[HOST=${line.host.settings.get(serverName).name}]`] : [];
  const section = directory ? [`[PATH=${directory}]`] : host;
  const where = section.length > 0 ? "the end of php-cgi's php.ini" : "php-cgi's php.ini, or the site's .user.ini";
  return { advice: `move it to ${isAdmin ? where.replace(/, or.*/, '') : where}`, replacement: [...section, setting] };
}
