// If sections and the expression language.
import { get, pages, SITE } from '../snippets.js';

const { raw } = String;

export default [
  {
    name: 'If, ElseIf and Else choose one branch, nest, and merge after Location',
    conf: `${SITE}<If "%{HTTP_HOST} == 'old.test'">
  Redirect permanent / http://main.test/
</If>
<ElseIf "%{QUERY_STRING} =~ /draft/">
  Header set X-Branch draft
  <If "req('X-Role') != 'editor'">
    Require all denied
  </If>
</ElseIf>
<Else>
  Header set X-Branch else
</Else>
<Location />
  Header set X-Branch location
</Location>`,
    files: {
      ...pages('a.html', 'dir/a.txt'),
      'www/dir/.htaccess': `<If "%{QUERY_STRING} == 'download'">\n  ForceType application/octet-stream\n</If>\n`,
      'www/broken/.htaccess': `<If "%{QUERY_STRING} === 'a'">\n</If>\n`,
    },
    steps: [
      'GET /a.html',
      get('/a.html?draft', { Host: 'old.test' }),
      'GET /a.html?draft',
      get('/a.html?draft', { 'X-Role': 'editor' }),
      'GET /dir/a.txt?download',
      'GET /dir/a.txt',
      'GET /broken/',
    ],
  },
  {
    name: 'expressions compare strings, integers, lists, wildcards and regular expressions',
    conf: Object.entries({
      'text-less': "%{QUERY_STRING} < '20'",
      'number-less': '%{QUERY_STRING} -lt 20',
      'number-equal': '%{QUERY_STRING} eq 9',
      listed: "%{QUERY_STRING} in {'9', 'Red', 'a/b'}",
      unlisted: "!(%{QUERY_STRING} -in {'9', '100'})",
      regex: '%{QUERY_STRING} =~ /^red$/i',
      'no-digit': raw`%{QUERY_STRING} !~ m#\d#`,
      strmatch: "%{QUERY_STRING} -strmatch 'a*'",
      strcmatch: "%{QUERY_STRING} -strcmatch 'r?D'",
      fnmatch: "%{QUERY_STRING} -fnmatch 'a*'",
      empty: '-z %{QUERY_STRING}',
      filled: '-n %{QUERY_STRING}',
      truthy: '-T %{QUERY_STRING}',
      precedence: "%{QUERY_STRING} == '9' || %{QUERY_STRING} == 'off' && false",
      joined: "'<%{QUERY_STRING}>' == '<' . 'off' . '>'",
    })
      .map(([name, test]) => `Header append X-True ${name} "expr=${test}"`)
      .join('\n'),
    files: pages('a.html'),
    steps: ['', '?9', '?100', '?Red', '?a/b', '?ab', '?off'].map((query) => `GET /a.html${query}`),
  },
  {
    name: 'expressions test addresses and files',
    conf: `<If "-R '127.0.0.2/31'">
  Header always append X-True office
</If>
<If "%{HTTP:X-Peer} -ipmatch '192.0.2.0/24'">
  Header always append X-True peer
</If>
<If "-f %{REQUEST_FILENAME}">
  Header always append X-True file
</If>
<If "-d %{REQUEST_FILENAME}">
  Header always append X-True directory
</If>
<If "-e %{REQUEST_FILENAME} && ! -d %{REQUEST_FILENAME} && ! -s %{REQUEST_FILENAME}">
  Header always append X-True empty
</If>
<If "-f '%{DOCUMENT_ROOT}/closed.flag' && ! -R '127.0.0.2'">
  Redirect 503 /
</If>`,
    files: { ...pages('a.html', 'dir/b.html'), 'www/empty.txt': '' },
    steps: [
      get('/a.html', { 'X-Peer': '192.0.2.9' }, { from: '127.0.0.3' }),
      get('/empty.txt', { 'X-Peer': '198.51.100.9' }, { from: '127.0.0.4' }),
      get('/dir', { 'X-Peer': '198.51.100.9' }),
      get('/none', { 'X-Peer': '192.0.2.1' }),
      { write: { 'www/closed.flag': 'x' } },
      get('/a.html', { 'X-Peer': '198.51.100.9' }),
      get('/a.html', { 'X-Peer': '198.51.100.9' }, { from: '127.0.0.2' }),
    ],
  },
  {
    name: 'expression functions convert text and read the request, and reading a header adds to Vary',
    conf: raw`SetEnvIf Request_URI ^ COLOUR=teal
<Files text.html>
${['tolower', 'toupper', 'escape', 'base64', 'md5', 'sha1'].map((name) => `  Header set X-${name} "expr=%{${name}:%{req_novary:X-In}}"`).join('\n')}
  Header set X-unescape "expr=%{unescape:%{QUERY_STRING}}"
  Header set X-unbase64 "expr=%{unbase64:aGVsbG8=}"
  Header set X-Request "expr=%{REQUEST_METHOD} %{REQUEST_SCHEME}://%{SERVER_NAME}%{REQUEST_URI} https=%{HTTPS} %{reqenv:COLOUR} %{env:COLOUR}"
</Files>
<Files vary.html>
  <If "req('X-In') == 'a' || %{HTTP_USER_AGENT} =~ /phone/">
    Header set X-Chosen yes
  </If>
</Files>`,
    files: pages('text.html', 'vary.html'),
    steps: [
      get('/text.html?a%20b%2Bc', { 'X-In': 'Tea & Cake/50%' }),
      get('/vary.html', { 'X-In': 'a' }),
      get('/vary.html', { 'User-Agent': 'phone' }),
      'GET /vary.html',
    ],
  },
];
