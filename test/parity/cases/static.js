// Static files: types, conditions, ranges, methods and X-Sendfile.
import { APPS, echoed, get, MODIFIED, PAGE, PHP_SITE, selfNamed, withoutAcceptRanges } from '../snippets.js';

const ALPHABET = 'abcdefghijklmnopqrstuvwxyz';
const ALPHABET_ETAG = '"1a-59b1f7226f340"';
const STATUS_ONLY = { ignore: ['accept-ranges', 'content-range', 'content-type', 'etag', 'last-modified', 'body'] };

export default [
  {
    name: 'the media type comes from mime.types, AddType or ForceType',
    conf: `AddType application/x-notes .note memo
AddType text/plain .json
<Directory @ROOT@/www/downloads>
  ForceType application/octet-stream
  <Files *.png>
    ForceType None
  </Files>
</Directory>
<Directory @ROOT@/www/api>
  AddType application/vnd.shop+json .json
</Directory>`,
    files: selfNamed(
      'www/a.css',
      'www/PHOTO.JPG',
      'www/a.note',
      'www/a.MEMO',
      'www/a.json',
      'www/LICENSE',
      'www/a.unheardof',
      'www/downloads/a.html',
      'www/downloads/a.png',
      'www/api/a.json',
    ),
    steps: [
      '/a.css',
      '/PHOTO.JPG',
      '/a.note',
      '/a.MEMO',
      '/a.json',
      '/LICENSE',
      '/a.unheardof',
      '/downloads/a.html',
      '/downloads/a.png',
      '/api/a.json',
    ].map((path) => `GET ${path}`),
  },
  {
    name: 'every extension of a file adds its type, charset, encoding or language',
    conf: `AddDefaultCharset UTF-8
AddCharset ISO-8859-2 .latin2
AddCharset UTF-8 .css
AddEncoding gzip .gz
AddLanguage de .de
<Directory @ROOT@/www/packed>
  RemoveType .gz
</Directory>
<Directory @ROOT@/www/archive>
  RemoveEncoding .gz
  AddDefaultCharset Off
</Directory>`,
    files: selfNamed(
      'www/a.html',
      'www/a.txt',
      'www/a.css',
      'www/a.svg',
      'www/a.html.latin2',
      'www/a.de.html',
      'www/a.txt.html',
      'www/a.html.v2',
      'www/packed/a.css.gz',
      'www/archive/a.tar.gz',
      'www/archive/a.html',
    ),
    steps: [
      '/a.html',
      '/a.txt',
      '/a.css',
      '/a.svg',
      '/a.html.latin2',
      '/a.de.html',
      '/a.txt.html',
      '/a.html.v2',
      '/packed/a.css.gz',
      '/archive/a.tar.gz',
      '/archive/a.html',
    ].map((path) => `GET ${path}`),
  },
  {
    name: 'RemoveHandler and SetHandler none turn scripts back into static files',
    conf: `${APPS}<Directory @ROOT@/www/uploads>
  RemoveHandler .fcgi
</Directory>
<Directory @ROOT@/www/apps>
  SetHandler fcgid-script
</Directory>
<Directory @ROOT@/www/apps/static>
  SetHandler none
</Directory>
<Directory @ROOT@/www/source>
  SetHandler default-handler
</Directory>`,
    files: {
      ...selfNamed('www/uploads/a.fcgi', 'www/apps/static/a.txt', 'www/source/a.fcgi'),
      'www/env.fcgi.v2': '@ECHO@',
      'www/apps/env': '@ECHO@',
      'www/apps/static/env.fcgi': '@ECHO@',
    },
    steps: [
      echoed('GET /env.fcgi.v2', 'SCRIPT_NAME'),
      'GET /uploads/a.fcgi',
      echoed('GET /apps/env', 'SCRIPT_NAME'),
      'GET /apps/static/a.txt',
      echoed('GET /apps/static/env.fcgi', 'SCRIPT_NAME'),
      'GET /source/a.fcgi',
    ],
  },
  {
    name: 'conditional requests use the modification time and the ETag that FileETag asks for',
    conf: `<Directory @ROOT@/www/size>
  FileETag Size
</Directory>
<Directory @ROOT@/www/size/both>
  FileETag +MTime
</Directory>
<Directory @ROOT@/www/none>
  FileETag None
</Directory>`,
    files: Object.fromEntries(['', 'size/', 'size/both/', 'none/'].map((dir) => [`www/${dir}a.txt`, ALPHABET])),
    steps: [
      'GET /a.txt',
      'GET /size/a.txt',
      'GET /size/both/a.txt',
      'GET /none/a.txt',
      get('/a.txt', { 'If-None-Match': ALPHABET_ETAG }),
      get('/a.txt', { 'If-None-Match': `"other", W/${ALPHABET_ETAG}` }),
      get('/size/a.txt', { 'If-None-Match': '"1a"' }),
      get('/a.txt', { 'If-Modified-Since': MODIFIED }),
      get('/a.txt', { 'If-Modified-Since': 'Thu, 02 Jan 2020 03:04:04 GMT' }),
      get('/a.txt', { 'If-Modified-Since': 'yesterday' }),
      get('/a.txt', { 'If-None-Match': '"other"', 'If-Modified-Since': MODIFIED }),
      get('/a.txt', { 'If-Match': ALPHABET_ETAG }),
      get('/a.txt', { 'If-Match': '"other"' }, STATUS_ONLY),
      get('/a.txt', { 'If-Unmodified-Since': 'Wed, 01 Jan 2020 00:00:00 GMT' }, STATUS_ONLY),
    ],
  },
  {
    name: 'a single byte range gives 206, and one past the end gives 416',
    files: { 'www/a.txt': ALPHABET },
    steps: [
      ...['bytes=0-4', 'bytes=20-', 'bytes=-3', 'bytes=24-999', 'bytes=0-', 'lines=1-2'].map((Range) =>
        get('/a.txt', { Range }),
      ),
      get('/a.txt', { Range: 'bytes=26-' }, STATUS_ONLY),
      ...[ALPHABET_ETAG, '"stale"', MODIFIED].map((validator) =>
        get('/a.txt', { Range: 'bytes=2-3', 'If-Range': validator }),
      ),
    ],
  },
  {
    name: 'static files answer HEAD, OPTIONS and POST and refuse other methods, which applications receive',
    conf: `${APPS}TraceEnable Off`,
    files: { ...selfNamed('www/a.txt'), 'www/env.fcgi': '@ECHO@' },
    // Apache lists the methods of Allow in no fixed order.
    steps: [
      'HEAD /a.txt',
      { send: 'POST /a.txt', body: 'a=1' },
      'OPTIONS *',
      ...['OPTIONS', 'PUT', 'DELETE', 'TRACE', 'BREW'].map((method) => ({
        send: `${method} /a.txt`,
        ignore: ['allow', 'content-type'],
      })),
      'HEAD /env.fcgi',
      ...['OPTIONS', 'PATCH', 'PROPFIND', 'PURGE'].map((method) => echoed(`${method} /env.fcgi`, 'REQUEST_METHOD')),
    ],
  },
  {
    name: 'X-Sendfile sends the named file, with ranges and conditions',
    modules: ['xsendfile'],
    conf: `${PHP_SITE}XSendFilePath @ROOT@/store`,
    files: {
      'www/on/.htaccess': 'XSendFile On\n',
      'store/report.pdf': '0123456789',
      'www/on/get.php': `<?php header('Content-Type: application/pdf'); header('Content-Disposition: attachment'); header('X-Sendfile: @ROOT@/' . $_GET['f']); echo 'dropped';`,
    },
    steps: [
      'GET /on/get.php?f=store/report.pdf',
      { send: 'GET /on/get.php?f=store/report.pdf', headers: { Range: 'bytes=2-4' } },
      { send: 'GET /on/get.php?f=store/report.pdf', headers: { 'If-Modified-Since': 'Fri, 03 Jan 2020 00:00:00 GMT' } },
    ].map(withoutAcceptRanges),
  },
  {
    name: 'MimeMagicFile types a file that has no extension',
    modules: ['mime_magic'],
    conf: 'MimeMagicFile @ROOT@/magic',
    files: { magic: '0\tstring\tGIF8\timage/gif\n', 'www/picture': 'GIF89a'.padEnd(200, '.') },
    steps: ['GET /picture'],
  },
  {
    name: 'a Range header may end in a comma',
    files: PAGE,
    steps: [{ send: 'GET /page.txt', headers: { Range: 'bytes=2-5,' } }],
  },
];
