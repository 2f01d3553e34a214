// Access logs. No format here holds a time, a process id or the size of one of the server's own pages.
import { APPS } from '../snippets.js';

const { raw } = String;

/** A line is written after its answer is sent, so pause after each request to keep the lines in order. */
const inOrder = (...requests) => requests.flatMap((step) => [step, { sleep: 0.15 }]);

const get = (path, headers) => ({ send: `GET ${path}`, headers });

export default [
  {
    name: 'format items describe the request, the answer and the file',
    conf:
      APPS +
      raw`SetEnv TIER gold
CustomLog logs/access.log "%h %a %l %u \"%r\" %>s %b %B"
CustomLog logs/parts.log "%m|%U|%q|%H|%v|%V|%f|%{X-Trace}i|%{Content-Type}o|%{TIER}e|%{sid}C|100%%"`,
    files: {
      'www/a.txt': 'twelve bytes',
      'www/empty.txt': '',
      'www/app.fcgi':
        '#!/usr/bin/perl\nuse FCGI;\nmy $r = FCGI::Request();\nprint "Status: 201 Created\\r\\nContent-Type: text/x-app\\r\\n\\r\\nmade" while $r->Accept() >= 0;\n',
    },
    steps: [
      ...inOrder(
        get('/a.txt?x=1&y=%20', { 'X-Trace': 'abc', Cookie: 'theme=dark; sid=s42', Host: 'www.main.test' }),
        'HEAD /a.txt',
        'GET /empty.txt',
        get('/a.txt', { Range: 'bytes=0-4' }),
        { send: 'POST /app.fcgi/more', body: 'a=1' },
      ),
      { read: 'logs/access.log' },
      { read: 'logs/parts.log' },
    ],
  },
  {
    name: 'nicknames name formats, and each virtual host logs to its own files or else to the main ones',
    conf: raw`LogFormat "%v %U %>s" short
LogFormat "default %U"
CustomLog logs/main.log short
<VirtualHost *:@PORT@>
  ServerName plain.test
</VirtualHost>
<VirtualHost *:@PORT@>
  ServerName shop.test
  ServerAlias www.shop.test
  LogFormat "%{Host}i \"%{User-Agent}i\"" agents
  CustomLog logs/shop.log short
  CustomLog "@ROOT@/logs/shop agents.log" agents
</VirtualHost>
<VirtualHost *:@PORT@>
  ServerName old.test
  TransferLog logs/old.log
</VirtualHost>`,
    files: { 'www/a.txt': 'a\n', 'logs/main.log': 'an earlier line\n' },
    steps: [
      ...inOrder(
        get('/a.txt', { Host: 'plain.test' }),
        get('/absent', { Host: 'www.shop.test', 'User-Agent': 'probe/1.0' }),
        get('/a.txt', { Host: 'old.test' }),
        get('/absent', { Host: 'unknown.test' }),
      ),
      { read: 'logs/main.log' },
      { read: 'logs/shop.log' },
      { read: 'logs/shop agents.log' },
      { read: 'logs/old.log' },
    ],
  },
  {
    name: 'env= and status conditions choose what is logged',
    conf: raw`SetEnvIf Request_URI "^/health$" quiet
SetEnvIf Request_URI "\.png$" image quiet
CustomLog logs/access.log "%U %>s %404,410{Referer}i %!200{User-Agent}i" env=!quiet
CustomLog logs/images.log "%U %>s %{image}e" env=image`,
    files: { 'www/a.txt': 'a\n', 'www/health': 'ok\n', 'www/logo.png': 'png\n' },
    steps: [
      ...inOrder(
        ...['/a.txt', '/health', '/logo.png', '/absent', '/absent.png'].map((path) =>
          get(path, { Referer: 'http://from.test/', 'User-Agent': 'probe/1.0' }),
        ),
      ),
      { read: 'logs/access.log' },
      { read: 'logs/images.log' },
    ],
  },
  {
    name: 'quotes, backslashes, control bytes and high bytes from the client are escaped',
    conf: raw`CustomLog logs/access.log "\"%r\"\t%U\t\"%{User-Agent}i\""`,
    files: { 'www/a.txt': 'a\n' },
    steps: [
      ...inOrder(
        get('/a.txt?q="x"', { 'User-Agent': 'say "hi" back\\slash' }),
        get('/a.txt', { 'User-Agent': 'tab\there caf\xe9' }),
        'GET /two%0Alines%0D%1B%7F',
        'GET /caf%C3%A9%20%22menu%22',
      ),
      { read: 'logs/access.log' },
    ],
  },
  {
    name: '%s is the status of the original request and %>s that of the last internal redirect',
    conf: raw`${APPS}ErrorDocument 404 /errors/404.html
<Location /routed>
  ErrorDocument 404 /found.fcgi
</Location>
Redirect 301 /old /new
CustomLog logs/access.log "\"%r\" %s %>s %<s %U %>U"`,
    files: {
      'www/a.txt': 'a\n',
      'www/errors/404.html': 'not here\n',
      'www/found.fcgi':
        '#!/usr/bin/perl\nuse FCGI;\nmy $r = FCGI::Request();\nprint "Status: 200 OK\\r\\nContent-Type: text/plain\\r\\n\\r\\nfound" while $r->Accept() >= 0;\n',
    },
    steps: [...inOrder('GET /a.txt', 'GET /absent', 'GET /routed/page', 'GET /old'), { read: 'logs/access.log' }],
  },
  {
    name: 'a piped log feeds a program, directly or through the shell',
    conf: raw`CustomLog "|@ROOT@/tools/label web1 @ROOT@/logs/direct.log" "%m %U %>s"
CustomLog "|$cat >> @ROOT@/logs/shell.log" "%U%q"`,
    files: { 'www/a.txt': 'a\n', 'tools/label': '#!/bin/sh\nwhile read -r line; do echo "$1: $line" >> "$2"; done\n' },
    steps: [
      ...inOrder('GET /a.txt?x=1', 'GET /absent'),
      { sleep: 0.5 },
      { read: 'logs/direct.log' },
      { read: 'logs/shell.log' },
    ],
  },
  {
    name: 'SIGUSR1 reopens a log that was rotated away and appends to one that was not',
    conf: 'CustomLog logs/rotated.log "%U%q %>s"\nCustomLog logs/kept.log "%U%q %>s"',
    files: { 'www/a.txt': 'a\n' },
    steps: [
      'GET /a.txt?before',
      { read: 'logs/rotated.log' },
      { write: { 'logs/rotated.log': null } },
      { signal: 'SIGUSR1' },
      { sleep: 2 },
      'GET /a.txt?after',
      { read: 'logs/rotated.log' },
      { read: 'logs/kept.log' },
    ],
  },
  {
    name: 'a path that is not UTF-8 is escaped in the error log',
    conf: `<Directory @ROOT@/www/closed>
  Require all denied
</Directory>`,
    files: { 'www/closed/index.html': 'no\n' },
    steps: ['GET /closed/caf%E9', { sleep: 0.5 }, { read: 'logs/error.log', match: 'closed/caf\\\\x[eE]9' }],
  },
];
