// Pieces of config, files and steps that the cases of several topics use.
import { execFileSync } from 'node:child_process';

const { raw } = String;

/** A throwaway key and its self-signed certificate in one text, made anew on every run. */
export function selfSigned(host) {
  const args = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=${host} -addext basicConstraints=CA:FALSE -keyout -`;
  return execFileSync('openssl', args.split(' '), { encoding: 'utf8', stdio: ['ignore', 'pipe', 'ignore'] });
}

/** Files whose text is their own path. */
export const selfNamed = (...names) => Object.fromEntries(names.map((name) => [name, `${name}\n`]));

export const on = (Host, path, more = {}) => ({ send: `GET ${path}`, headers: { Host }, ...more });
export const APPS = 'AddHandler fcgid-script .fcgi\nOptions +ExecCGI\n';

/** Asks the echo application, and keeps only the variables whose names match. */
export const echoed = (send, names, more = {}) => ({ send, match: `^(${names})=.*`, ...more });

export const TEST_VARIABLES = 'T_\\w+';

/** Static files under www/, each holding its own name. */
export const pages = (...names) => Object.fromEntries(names.map((name) => [`www/${name}`, `${name}\n`]));

export const get = (path, headers, more) => ({ send: `GET ${path}`, headers, ...more });

export const SITE = `AddHandler fcgid-script .fcgi
<Directory @ROOT@/www>
  Options FollowSymLinks ExecCGI
  AllowOverride All
</Directory>
`;

export const SCRIPT_VARIABLES = 'SCRIPT_NAME|SCRIPT_FILENAME|PATH_INFO|QUERY_STRING|REQUEST_URI';
export const MODIFIED = 'Thu, 02 Jan 2020 03:04:05 GMT';
const PHP_HANDLER = 'AddHandler fcgid-script .php\nFcgidWrapper @ROOT@/bin/php .php\n';
export const PHP_SITE = `${PHP_HANDLER}<Directory @ROOT@/www>\n  Options ExecCGI FollowSymLinks\n  AllowOverride All\n</Directory>\n`;

/** Apache offers ranges on filtered pages, and then does not serve them. */
export const withoutAcceptRanges = (step) =>
  typeof step === 'string'
    ? withoutAcceptRanges({ send: step })
    : { ...step, ignore: [...(step.ignore ?? []), 'accept-ranges'] };

export const PAGE = { 'www/page.txt': 'abcdefghijklmnopqrstuvwxyz\n' };

/** A request that records only the named variables of the echo application. */
export const vars = (send, names, more) => ({ send, match: `^(?:${names})=.*$`, ...more });

export const APP = { 'www/app.fcgi': '@ECHO@' };

export const phpThrough = (wrapper = '@ROOT@/bin/php') => `<Directory @ROOT@/www>
  Options +ExecCGI
  AddHandler fcgid-script .php
  FcgidWrapper ${wrapper} .php
</Directory>
`;

export const FCGI = `<Directory @ROOT@/www>
  Options +ExecCGI
  AddHandler fcgid-script .fcgi
</Directory>
`;

export const SCRIPT_HANDLERS =
  '<Directory @ROOT@/www>\n  Options +ExecCGI\n  AddHandler fcgid-script .fcgi\n  AddHandler cgi-script .cgi\n</Directory>\n';
export const quoted = (text) => JSON.stringify(text).replace(/[$@]/g, '\\$&');

/** A FastCGI application that always prints this. Given a path, it listens there by itself. */
export const replying = (reply) => raw`#!/usr/bin/perl
use FCGI;
umask 0;
my $request = FCGI::Request(\*STDIN, \*STDOUT, \*STDERR, \my %env, @ARGV ? FCGI::OpenSocket($ARGV[0], 5) : 0);
print ${quoted(reply)} while $request->Accept() >= 0;
`;

/** A FastCGI application that always gives the same header lines and body. */
export const answering = (lines, body = 'from the application\n') => `#!/usr/bin/perl
use FCGI;
my $request = FCGI::Request();
while ($request->Accept() >= 0) {
  print <<'END';
${lines.join('\n')}

${body}END
}
`;

export const SSI = `${PHP_HANDLER}AddType text/html .shtml
AddOutputFilter INCLUDES .shtml
<Directory @ROOT@/www>
  Options Includes ExecCGI FollowSymLinks
  AllowOverride All
</Directory>
`;

export const SECOND_PORT = 'Listen 127.0.0.1:@PORT2@\n';
