// Compression, and filters in a chain.
import { answering, get, SITE, SSI, withoutAcceptRanges } from '../snippets.js';

const { raw } = String;
const LONG = 'A line that compresses well, again and again.\n'.repeat(100);
const GZIP = { 'Accept-Encoding': 'gzip' };

/** The ETag of a file that holds LONG, without its quotes. */
const LONG_TAG = `${LONG.length.toString(16)}-59b1f7226f340`;

/** Which of these a 304 carries depends on the filter's internals. */
const UNCHANGED = { ignore: ['etag', 'vary'] };

export default [
  {
    name: 'AddOutputFilterByType DEFLATE compresses the listed types for clients that accept gzip',
    conf: `${SITE}AddOutputFilterByType DEFLATE text/html text/css application/json`,
    files: {
      'www/a.html': LONG,
      'www/a.txt': LONG,
      'www/json.fcgi': answering(['Content-Type: application/json; charset=utf-8', 'Vary: Cookie'], LONG),
    },
    steps: [
      get('/a.html', GZIP),
      'GET /a.html',
      get('/a.html', { 'Accept-Encoding': 'br, GZIP;q=0.5' }),
      get('/a.html', { 'Accept-Encoding': 'gzip;q=0' }),
      get('/a.html', { 'Accept-Encoding': 'deflate' }),
      get('/a.txt', GZIP),
      get('/json.fcgi', GZIP),
      'GET /json.fcgi',
      { send: 'HEAD /a.html', headers: GZIP },
    ],
  },
  {
    name: 'SetOutputFilter DEFLATE compresses everything but no-gzip and what is already encoded',
    conf:
      SITE +
      raw`SetOutputFilter DEFLATE
SetEnvIfNoCase Request_URI \.(?:png|zip)$ no-gzip
BrowserMatch ^Ancient gzip-only-text/html
Header append Vary User-Agent env=!no-gzip`,
    files: {
      'www/a.html': LONG,
      'www/a.bin': LONG,
      'www/a.PNG': LONG,
      'www/coded.fcgi': answering(['Content-Type: text/plain', 'Content-Encoding: x-custom'], LONG),
    },
    steps: [
      get('/a.bin', GZIP),
      get('/a.PNG', GZIP),
      get('/a.html', { ...GZIP, 'User-Agent': 'Ancient/4' }),
      get('/a.bin', { ...GZIP, 'User-Agent': 'Ancient/4' }),
      get('/coded.fcgi', GZIP),
    ],
  },
  {
    name: 'a compressed file has a -gzip ETag, and revalidates by date or once the suffix is edited away',
    conf: raw`AddOutputFilterByType DEFLATE text/html
<Location /edited>
  RequestHeader edit If-None-Match "-gzip\"$" "\""
</Location>`,
    files: { 'www/a.html': LONG, 'www/edited/a.html': LONG },
    steps: [
      get('/a.html', GZIP),
      get('/a.html', { 'If-None-Match': `"${LONG_TAG}"` }, UNCHANGED),
      get('/a.html', { ...GZIP, 'If-Modified-Since': 'Thu, 02 Jan 2020 03:04:05 GMT' }, UNCHANGED),
      get('/edited/a.html', { ...GZIP, 'If-None-Match': `"${LONG_TAG}-gzip"` }, UNCHANGED),
      get('/edited/a.html', { ...GZIP, 'If-None-Match': '"stale-gzip"' }),
    ],
  },
  {
    name: 'brotli is used when it is listed first and accepted, and gzip otherwise',
    modules: ['brotli'],
    conf: `${SITE}AddOutputFilterByType BROTLI_COMPRESS;DEFLATE text/html text/plain
BrotliCompressionQuality 4
SetEnvIf Request_URI ^/legacy/ no-brotli`,
    files: {
      'www/a.html': LONG,
      'www/a.css': LONG,
      'www/legacy/a.html': LONG,
      'www/app.fcgi': answering(['Content-Type: text/plain'], LONG),
    },
    steps: [
      ...['/a.html', '/a.css', '/legacy/a.html', '/app.fcgi'].map((path) =>
        get(path, { 'Accept-Encoding': 'gzip, br' }),
      ),
      get('/a.html', GZIP),
      get('/a.html', { 'Accept-Encoding': 'br;q=0, gzip' }),
      'GET /a.html',
    ],
  },
  {
    name: 'filters chain: includes, then substitution, then compression',
    modules: ['include', 'substitute'],
    conf: `${SSI}AddOutputFilterByType SUBSTITUTE;DEFLATE text/html\n<Location />\n  Substitute "s|http://old.test/([a-z]+)|https://new.test/$1|i"\n  Substitute s/1+1/two/n\n</Location>`,
    files: {
      'www/page.shtml': `<!--#include file="link.txt" --> 1+1 ${'.'.repeat(300)}\n`,
      'www/link.txt': 'HTTP://OLD.test/shop',
      'www/app.php': `<?php echo 'see http://old.'; ob_flush(); flush(); usleep(200000); echo "test/cart\\n";`,
    },
    steps: ['GET /page.shtml', { send: 'GET /page.shtml', headers: GZIP }, 'GET /app.php'].map(withoutAcceptRanges),
  },
  {
    name: 'a CGI reply of a few bytes with a stated length is not compressed',
    modules: ['cgi'],
    conf: `ScriptAlias /tool/ @ROOT@/tool/
AddOutputFilterByType DEFLATE text/plain`,
    files: {
      'tool/short': '#!/bin/sh\nprintf \'Content-Type: text/plain\\nContent-Length: 3\\nETag: "v1"\\n\\nhi\\n\'\n',
    },
    steps: [{ send: 'GET /tool/short', headers: { 'Accept-Encoding': 'gzip' } }],
  },
];
