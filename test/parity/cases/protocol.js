// HTTP/1 itself: request lines, framing and limits.
import { APPS, echoed, get, on, PAGE, phpThrough, selfNamed } from '../snippets.js';

const request = (line, ...headers) => [line, ...headers, '', ''].join('\r\n');
const HOST = 'Host: main.test\r\n';
const LAST = `${HOST}Connection: close\r\n\r\n`;

export default [
  {
    name: 'LimitRequestBody, LimitRequestLine and LimitRequestFieldSize refuse what is too long',
    conf: `${APPS}LimitRequestLine 300
LimitRequestFieldSize 200
LimitRequestBody 100
<Directory @ROOT@/www/upload>
  LimitRequestBody 0
</Directory>`,
    files: { ...selfNamed('www/a.txt'), 'www/env.fcgi': '@ECHO@', 'www/upload/env.fcgi': '@ECHO@' },
    steps: [
      `GET /a.txt?${'q'.repeat(250)}`,
      `GET /a.txt?${'q'.repeat(350)}`,
      get('/a.txt', { Cookie: 'c'.repeat(150) }),
      get('/a.txt', { Cookie: 'c'.repeat(250) }),
      { send: 'POST /a.txt', body: 'b'.repeat(100) },
      { send: 'POST /a.txt', body: 'b'.repeat(101) },
      { send: 'POST /a.txt', body: 'b'.repeat(101), chunked: true },
      echoed('POST /env.fcgi', 'body', { body: 'b'.repeat(100) }),
      echoed('POST /upload/env.fcgi', 'body', { body: 'b'.repeat(5000) }),
    ],
  },
  {
    name: 'HTTP/1.0 needs no Host, HTTP/1.1 does, and an absolute target overrides it',
    conf: `${APPS}<VirtualHost *:@PORT@>
  ServerName first.test
</VirtualHost>
<VirtualHost *:@PORT@>
  ServerName shop.test
  DocumentRoot @ROOT@/shop
</VirtualHost>`,
    files: { ...selfNamed('www/first.txt', 'shop/shop.txt'), 'shop/env.fcgi': '@ECHO@' },
    steps: [
      { raw: request('GET /first.txt HTTP/1.0') },
      { raw: request('GET /shop.txt HTTP/1.0') },
      { raw: request('GET /shop.txt HTTP/1.0', 'Host: shop.test') },
      { raw: request('GET /first.txt HTTP/1.1', 'Connection: close') },
      { raw: request('GET /first.txt HTTP/1.1', 'Host: not a/name', 'Connection: close') },
      on('first.test', 'http://shop.test/shop.txt'),
      on('shop.test', 'http://first.test/shop.txt'),
      echoed('GET http://shop.test/env.fcgi/x?a=1', 'SERVER_NAME|HTTP_HOST|SCRIPT_NAME|PATH_INFO|QUERY_STRING', {
        headers: { Host: 'first.test' },
      }),
    ],
  },
  {
    name: 'pipelined requests are answered in order, whether or not their bodies were used',
    conf: `${APPS}Redirect /old /new`,
    files: { ...selfNamed('www/a.txt'), 'www/env.fcgi': '@ECHO@' },
    steps: [
      {
        raw:
          ['/env.fcgi', '/absent', '/old', '/a.txt']
            .map((path) => request(`GET ${path} HTTP/1.1`, 'Host: main.test'))
            .join('') + request('HEAD /absent HTTP/1.1', 'Host: main.test', 'Connection: close'),
      },
      {
        raw: `${request('POST /absent HTTP/1.1', 'Host: main.test', 'Content-Length: 3')}a=1${request('POST /env.fcgi HTTP/1.1', 'Host: main.test', 'Transfer-Encoding: chunked')}3\r\na=1\r\n0\r\n\r\n${request('GET /old HTTP/1.1', 'Host: main.test', 'Connection: close')}`,
      },
      { raw: request('GET /a.txt HTTP/1.0', 'Connection: keep-alive') + request('GET /old HTTP/1.0') },
    ],
  },
  {
    name: 'Expect: 100-continue is granted only when the body is wanted',
    conf: `${APPS}<Location /closed>
  Require all denied
</Location>`,
    files: { 'www/env.fcgi': '@ECHO@' },
    steps: [
      echoed('POST /env.fcgi', 'CONTENT_LENGTH|body', {
        headers: { Expect: '100-continue', 'Content-Length': '5' },
        body: 'hello',
      }),
      {
        raw: request(
          'POST /closed HTTP/1.1',
          'Host: main.test',
          'Expect: 100-continue',
          'Content-Length: 5',
          'Connection: close',
        ),
      },
      {
        raw: request(
          'POST /env.fcgi HTTP/1.1',
          'Host: main.test',
          'Expect: a-miracle',
          'Content-Length: 0',
          'Connection: close',
        ),
      },
      {
        raw: request(
          'POST /env.fcgi HTTP/1.1',
          'Host: main.test',
          'Expect: 100-continue',
          'Content-Length: 5',
          'Connection: close',
        ),
      },
    ],
  },
  {
    name: 'the versioning methods of WebDAV reach the application',
    conf: phpThrough(),
    files: { 'www/dav.php': `<?php echo $_SERVER['REQUEST_METHOD'], ' ', $_SERVER['PATH_INFO'];` },
    steps: ['VERSION-CONTROL /dav.php/notes.txt', 'CHECKIN /dav.php/notes.txt', 'LABEL /dav.php/notes.txt'],
  },
  {
    name: 'a query may hold UTF-8 bytes that the client did not escape',
    files: { 'www/a.txt': 'a' },
    steps: [{ raw: `GET /a.txt?city=K\xc3\xb6ln HTTP/1.1\r\n${LAST}` }],
  },
  {
    name: 'downgrade-1.0 ends the connection after one request',
    conf: 'BrowserMatch OldBox downgrade-1.0',
    files: { 'www/a.txt': 'a' },
    steps: [{ raw: `GET /a.txt HTTP/1.1\r\n${HOST}User-Agent: OldBox\r\n\r\nGET /a.txt HTTP/1.1\r\n${LAST}` }],
  },
  {
    name: 'blanks may stand between a chunk size and its extension',
    files: { 'www/a.txt': 'a' },
    steps: [{ raw: `POST /a.txt HTTP/1.1\r\nTransfer-Encoding: chunked\r\n${LAST}2 ;n=1\r\nab\r\n0\r\n\r\n` }],
  },
  {
    name: 'a request line of another protocol is refused',
    files: { 'www/a.txt': 'a' },
    steps: [{ raw: 'GET /a.txt RTSP/1.0\r\n\r\n' }],
  },
  {
    name: 'a Host that is an IPv4 address in a nonstandard form is refused',
    files: PAGE,
    steps: ['127.0.0.1', '127.00.0.1', '127.1'].map((Host) => ({ send: 'GET /page.txt', headers: { Host } })),
  },
  {
    name: 'LimitRequestFieldSize holds for repeated lines of one header together',
    conf: 'LimitRequestFieldSize 300',
    files: PAGE,
    steps: [
      { send: 'GET /page.txt', headers: { 'X-Note': ['n'.repeat(100), 'm'.repeat(100)] } },
      { send: 'GET /page.txt', headers: { 'X-Note': ['n'.repeat(200), 'm'.repeat(200)] } },
    ],
  },
];
