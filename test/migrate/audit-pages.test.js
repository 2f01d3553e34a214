import { existsSync } from 'node:fs';
import t from 'tap';
import { Site } from '../support/site.js';

const script = (content) => ({ content, mode: 0o755 });
const WRAPPERS = {
  'absent-program': '#!/bin/sh\nexport A=1\nexec /usr/bin/no-such-php-cgi "$@"\n',
  'absent-in-path': '#!/bin/sh\nexec no-such-php-cgi\n',
  'absent-by-variable': '#!/bin/sh\nPHP="/opt/none/php-cgi"\nexport A=1\nexec $PHP\n',
  'absent-without-exec': '#!/bin/sh\n/opt/none/php-cgi -c x\n',
  'absent-interpreter': '#!/usr/bin/env no-such-python\n',
  'absent-below': '#!/bin/sh\nexec @ROOT@/bin/absent-program\n',
  'sound-plain': '#!/bin/sh\nexec cat\n',
  'sound-choice': '#!/bin/sh\n[ -x /bin/cat ] && exec /bin/cat\nexec /opt/none/php-cgi\n',
  'sound-own-path': '#!/bin/sh\nPATH=/opt/php/bin\nexec some-php-cgi\n',
};

const site = await Site.create(t, {
  conf: `FcgidMaxRequestLen 1000000
Options +ExecCGI
AddHandler fcgid-script .fcgi
AddHandler cgi-script .cgi
ScriptAlias /cgi-bin/ @ROOT@/cgi-bin/
Alias /odd @ROOT@/odd
Alias /acted @ROOT@/acted
Alias /served @ROOT@/served
AddHandler php-of-our-host .odd
AddHandler lost .lost
Action lost /cgi-bin/none
AddHandler php-by-action .served
Action php-by-action /cgi-bin/sound
<Directory @ROOT@/www/closed>\nRequire all denied\n</Directory>
<Directory @ROOT@/www/uploads>\nOptions -ExecCGI\n</Directory>
${Object.keys(WRAPPERS)
  .map((name) => `FcgidWrapper @ROOT@/bin/${name} .${name}`)
  .join('\n')}`,
  files: {
    ...Object.fromEntries(Object.entries(WRAPPERS).map(([name, text]) => [`bin/${name}`, text])),
    'www/a-sound.cgi': '#!/bin/sh\necho\n',
    'www/crlf.cgi': '#!/bin/sh\r\necho\r\n',
    'www/crlf.fcgi': '#!/usr/bin/env sh\r\n',
    'www/marked.cgi': script('\ufeff#!/bin/sh\n'),
    'www/bare.cgi': script('echo\n'),
    'www/closed/crlf.cgi': '#!/bin/sh\r\n',
    'www/uploads/a.cgi': '#!/bin/sh\n',
    'cgi-bin/sound': '#!/bin/sh\necho\n',
    'cgi-bin/lost-interpreter': '#!/opt/none/perl -w\n',
    'cgi-bin/Library.pm': 'package Library;\n',
    'odd/a.odd': '',
    'acted/a.lost': '',
    'served/a.served': '',
  },
});
const { ready, findings } = JSON.parse(site.cli('--audit', '--json').stdout);
const found = (severity) => findings.filter((one) => one.severity === severity);
const filesWith = (severity) =>
  found(severity)
    .filter(({ line }) => !line)
    .map(({ kind, file }) => `${kind} ${file.slice(site.root.length + 1)}`)
    .sort();

t.test('a site is not ready while a script cannot start or nothing serves a handler', async (t) => {
  t.equal(ready, false);
  t.same(filesWith('error'), [
    'not-executable cgi-bin/lost-interpreter',
    'not-executable www/bare.cgi',
    'not-executable www/crlf.cgi',
    'not-executable www/crlf.fcgi',
    'not-executable www/marked.cgi',
    'unserved-handler acted/a.lost',
    'unserved-handler odd/a.odd',
  ]);
});

t.test('a script that the config closes on purpose is only a warning', async (t) => {
  t.same(filesWith('warning'), ['no-exec-cgi www/uploads/a.cgi', 'not-executable www/closed/crlf.cgi']);
});

t.test('a wrapper is an error when its program is missing beyond doubt', async (t) => {
  t.same(
    found('error').flatMap(({ text }) => /^FcgidWrapper .* \.(.*)/.exec(text)?.[1] ?? []),
    Object.keys(WRAPPERS).filter((name) => name.startsWith('absent')),
  );
});

t.test('--explain says why a script cannot start', async (t) => {
  t.match(
    site.cli('--explain', '/crlf.cgi').stdout,
    /crlf.cgi cannot be started: its #! line ends in a carriage return/,
  );
});

t.test("a hosting panel's name for a PHP handler is an error", async (t) => {
  site.configure('AddHandler x-httpd-php81 .php');
  site.write({ 'www/a.php': '' });
  t.has(site.cli('--audit'), { status: 1 });
});

t.test('a site is not ready while a filter would fail one of its pages', async (t) => {
  const filtered = await Site.create(t, {
    files: {
      'www/a.shtml': '<!--#exec cmd="touch @ROOT@/logs/ran" -->',
      'long/a.txt': `${'a'.repeat(200)}\n`,
      'long/b.txt': 'a\n',
    },
  });
  const audit = (modules, lines) => {
    const loads = ['authz_core', 'unixd', 'mime', 'alias', 'substitute', ...modules].map(
      (name) => `LoadModule ${name}_module x.so\n`,
    );
    filtered.configure(`${loads.join('')}AddOutputFilter INCLUDES .shtml\nAlias /long @ROOT@/long
SetOutputFilter SUBSTITUTE\nSubstitute s/a/b/\n${lines}`);
    const { findings } = JSON.parse(filtered.cli('--audit', '--json').stdout);
    return findings
      .filter(({ severity }) => severity === 'error')
      .map(({ kind, message }) => `${kind} ${message}`)
      .sort();
  };
  const faults = audit([], 'Options +Includes\nSubstituteMaxLineLength 100');
  t.equal(faults.length, 2);
  t.match(faults, [
    /^failing-filter gets 500: \/a.shtml needs server-side includes: add "LoadModule include_module"/,
    /^failing-filter gets 500: a line of \/long\/a.txt .* SubstituteMaxLineLength 100/,
  ]);
  t.same(audit([], 'Options -Includes'), []);
  t.same(audit(['include'], 'Options +Includes'), []);
  t.notOk(existsSync(filtered.path('logs/ran')), 'the audit carries out no include');
});

t.test('LogLevel and ErrorLogFormat do not change what the audit finds', async (t) => {
  const quiet = await Site.create(t, { files: { 'app.wsgi': '', 'www/a.odd': '' } });
  const errorsUnder = (logging) => {
    quiet.configure(`${logging}
AddHandler php-of-our-host .odd
WSGIDaemonProcess a
WSGIScriptAlias /barred @ROOT@/app.wsgi process-group=a
<Location /barred>\nWSGIRestrictProcess b\n</Location>`);
    return JSON.parse(quiet.cli('--audit', '--json').stdout)
      .findings.filter(({ severity, text }) => severity === 'error' && !text.startsWith('WSGIDaemonProcess'))
      .map(({ message }) => message);
  };
  const usual = errorsUnder('');
  t.match(usual, [/^\/barred gets 500: \S+ is not run: WSGIRestrictProcess/, /^gets 403: \S+ is meant to be run/]);
  for (const logging of ['LogLevel crit', '<Location />\nLogLevel crit\n</Location>', 'ErrorLogFormat "%t at %l: %M"'])
    t.same(errorsUnder(logging), usual, logging);
});
