// X-Sendfile.
import { SITE, withoutAcceptRanges } from '../snippets.js';

const cgi = (head, body = '') => `#!/bin/sh\nprintf '${head}\\n\\n'\n${body}\n`;
const TEXT = 'Content-Type: text/plain';

export default [
  {
    name: 'X-Sendfile: paths, headers and switches',
    modules: ['xsendfile', 'cgi'],
    conf: `${SITE}AddHandler cgi-script .cgi\nXSendFile On\nXSendFilePath @ROOT@/store`,
    files: {
      'store/a.txt': 'stored '.repeat(40),
      'store/a b.txt': 'blank',
      'store/sub/': '',
      'store2/a.txt': 'neighbour',
      'www/near.txt': 'near',
      'www/deep/near.txt': 'deep',
      'www/ignore/.htaccess': 'XSendFileIgnoreEtag On\nXSendFileIgnoreLastModified On\n',
      'www/off/.htaccess': 'XSendFile Off\n',
      'www/path/.htaccess': 'XSendFilePath /etc\n',
      ...Object.fromEntries(
        ['', 'deep/', 'off/', 'path/'].map((folder) => [
          `www/${folder}get.cgi`,
          `#!/bin/sh\nprintf '${TEXT}\\nX-Sendfile: %s\\n\\nown' "$HTTP_X_NAME"\n`,
        ]),
      ),
      ...Object.fromEntries(
        ['', 'ignore/'].map((folder) => [
          `www/${folder}tagged.cgi`,
          cgi(
            'ETag: "own"\\nLast-Modified: Wed, 01 Jan 2020 00:00:00 GMT\\nContent-Encoding: gzip\\nContent-Length: 3\\nX-Sendfile: @ROOT@/store/a.txt',
            'printf own',
          ),
        ]),
      ),
      'www/status.cgi': cgi(`Status: 404 Not Found\\n${TEXT}\\nX-Sendfile: @ROOT@/store/a.txt`, 'printf own'),
      'www/deep/.htaccess': 'RewriteEngine On\nRewriteRule ^pretty$ /get.cgi\n',
    },
    steps: [
      ...[
        'near.txt',
        'deep/near.txt',
        'a.txt',
        '@ROOT@/www/near.txt',
        '@ROOT@/store/a b.txt',
        '@ROOT@/store/a%20b.txt',
        '@ROOT@/store/sub/../a.txt',
        '',
      ].map((name) => ({ send: 'GET /get.cgi', headers: { 'X-Name': name } })),
      ...[
        '@ROOT@/store2/a.txt',
        '@ROOT@/store/../httpd.conf',
        '../store/a.txt',
        '@ROOT@/store/sub',
        '@ROOT@/store/none',
      ].map((name) => ({ send: 'GET /get.cgi', headers: { 'X-Name': name } })),
      ...[
        'GET /deep/get.cgi',
        'GET /deep/pretty',
        'GET /get.cgi/more/x',
        'GET /path/get.cgi',
        'HEAD /get.cgi',
        'POST /get.cgi',
      ].map((send) => ({ send, headers: { 'X-Name': 'near.txt' } })),
      { send: 'GET /off/get.cgi', headers: { 'X-Name': 'near.txt' } },
      { send: 'GET /status.cgi', ignore: ['x-sendfile'] },
      'GET /tagged.cgi',
      'GET /ignore/tagged.cgi',
      { send: 'GET /tagged.cgi', headers: { 'If-None-Match': '"own"' }, ignore: ['x-sendfile', 'content-encoding'] },
    ],
  },
].map((testCase) => ({ ...testCase, steps: testCase.steps.map(withoutAcceptRanges) }));
