// Plain CGI and Action.
import { pages, SCRIPT_HANDLERS, withoutAcceptRanges } from '../snippets.js';

const { raw } = String;

const CGI_ECHO = raw`#!/usr/bin/perl
read(STDIN, my $body, $ENV{CONTENT_LENGTH} || 0);
print "Content-Type: text/plain\n\n";
print "$_=$ENV{$_}\n" for sort keys %ENV;
print "body=$body\n" if length $body;
`;

const cgiSaying = (output) => `#!/bin/sh\nprintf '${output}'\n`;
const shell = (lines) => `#!/bin/sh\necho Content-Type: text/plain\necho\n${lines}\n`;

export default [
  {
    name: 'Action hands a file to a FastCGI application by handler or by type',
    conf: `Alias /fcgi-bin/ @ROOT@/fcgi-bin/
<Directory @ROOT@/fcgi-bin>
  SetHandler fcgid-script
  Options ExecCGI
</Directory>
AddHandler template .tpl
Action template /fcgi-bin/render
AddType text/x-story .story
Action text/x-story /fcgi-bin/render
<Location /feeds>
  SetHandler feed
  Action feed /fcgi-bin/render virtual
</Location>`,
    files: { ...pages('a.tpl', 'b.story'), 'fcgi-bin/render': '@ECHO@' },
    steps: [
      'GET /a.tpl?x=1',
      { send: 'POST /a.tpl/more', body: 'a=1' },
      'GET /b.story',
      'GET /none.tpl',
      'GET /feeds/latest',
    ],
  },
  {
    name: 'Action runs PHP pages through a php-cgi wrapper script',
    conf: `Alias /wrappers/ @ROOT@/bin/
<Location /wrappers/>
  SetHandler fcgid-script
  Options +ExecCGI
  Require env REDIRECT_STATUS
</Location>
AddHandler php-page .php
Action php-page /wrappers/php
DirectoryIndex index.php`,
    files: {
      'www/index.php':
        '<?php echo PHP_SAPI, " ", __FILE__, " ", $_SERVER["SCRIPT_NAME"], " ", $_SERVER["REQUEST_URI"], " ", json_encode($_REQUEST);',
    },
    steps: [
      'GET /index.php?a=1',
      'GET /',
      { send: 'POST /index.php', body: 'b=2', headers: { 'Content-Type': 'application/x-www-form-urlencoded' } },
      'GET /none.php',
      'GET /wrappers/php/index.php',
    ],
  },
  {
    name: 'ScriptAlias and cgi-script run plain CGI programs',
    modules: ['cgid'],
    conf: `ScriptSock @ROOT@/run/cgid
ScriptAlias /cgi-bin/ @ROOT@/cgi-bin/
AddHandler cgi-script .cgi
SetEnv SITE_MODE test
<Directory @ROOT@/www/allowed>
  Options +ExecCGI
</Directory>`,
    files: {
      'cgi-bin/env': CGI_ECHO,
      'cgi-bin/where': '#!/bin/sh\necho Content-Type: text/plain\necho\npwd\n',
      'cgi-bin/readme.txt': 'not a program\n',
      'www/allowed/env.cgi': CGI_ECHO,
      'www/env.cgi': CGI_ECHO,
    },
    steps: [
      'GET /cgi-bin/env/a%20b?x=1',
      { send: 'POST /allowed/env.cgi', body: 'a=1&b=2' },
      'GET /cgi-bin/where',
      'GET /env.cgi',
      'GET /cgi-bin/none',
      'GET /cgi-bin/readme.txt',
      'GET /cgi-bin/',
    ],
  },
  {
    name: 'a CGI program sets the status, redirects, or fails with 500',
    modules: ['cgid'],
    conf: 'ScriptSock @ROOT@/run/cgid\nScriptAlias /cgi-bin/ @ROOT@/cgi-bin/',
    files: {
      ...pages('target.html'),
      'cgi-bin/status': cgiSaying(
        raw`Status: 422 Not Valid\nContent-Type: text/plain\nSet-Cookie: a=1\nSet-Cookie: b=2\n\nrefused\n`,
      ),
      'cgi-bin/away': cgiSaying(raw`Location: https://else.test/next\r\n\r\n`),
      'cgi-bin/local': cgiSaying(raw`Location: /target.html\n\n`),
      'cgi-bin/noheaders': cgiSaying(raw`just some words\n`),
      'cgi-bin/dies': '#!/bin/sh\necho the-program-gave-up >&2\nexit 1\n',
    },
    steps: [
      'GET /cgi-bin/status',
      'HEAD /cgi-bin/status',
      'GET /cgi-bin/away',
      'GET /cgi-bin/local',
      'GET /cgi-bin/noheaders',
      'GET /cgi-bin/dies',
      { read: 'logs/error.log', match: 'the-program-gave-up' },
    ],
  },
  {
    name: 'RLimit directives reach a CGI script',
    modules: ['cgi'],
    conf: 'ScriptAlias /cgi/ @ROOT@/cgi/\nRLimitCPU 7 9\nRLimitMEM 536870912',
    files: { 'cgi/limits': '#!/bin/sh\nprintf "Content-Type: text/plain\\n\\n"\nulimit -St\nulimit -Ht\nulimit -Sv\n' },
    steps: ['GET /cgi/limits'].map(withoutAcceptRanges),
  },
  {
    name: 'a CGI script can open its standard streams by their names under /dev',
    modules: ['cgi'],
    conf: SCRIPT_HANDLERS,
    files: { 'www/a.cgi': shell('echo "got $(cat /dev/stdin)"\necho note >/dev/stderr && echo noted') },
    steps: [{ send: 'POST /a.cgi', body: 'a form' }],
  },
  {
    name: 'a CGI script sees the Upgrade header',
    modules: ['cgi'],
    conf: SCRIPT_HANDLERS,
    files: { 'www/a.cgi': shell('echo "upgrade=$HTTP_UPGRADE"') },
    steps: [{ send: 'GET /a.cgi', headers: { Upgrade: 'websocket' } }],
  },
];
