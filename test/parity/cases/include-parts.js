// Server-side includes that name files, scripts and commands.
import { SSI, withoutAcceptRanges } from '../snippets.js';

const PAGES = `${SSI}AddHandler cgi-script .cgi\nSSIErrorMsg [E]\n`;
const lines = (...rows) => `${rows.join('\n')}\n`;
const cgi = (head, body = '') => `#!/bin/sh\nprintf '${head}\\n\\n'\n${body}\n`;
const TEXT = 'Content-Type: text/plain';
const echo = (...names) => names.map((name) => `<!--#echo var="${name}" -->`).join('|');

export default [
  {
    name: 'includes: include, exec, fsize and flastmod',
    modules: ['include', 'cgi'],
    conf: `${PAGES}Redirect /moved /a.txt\nScriptAlias /bin/ @ROOT@/cgi/\n<Directory @ROOT@/www/safe>\n  Options IncludesNOEXEC ExecCGI\n</Directory>`,
    files: {
      'www/a.txt': 'A',
      'www/sub/b.txt': 'B',
      'www/sub/index.html': 'index',
      'www/a&b.txt': 'amp',
      'www/safe/pic.png': 'png',
      'www/safe/bare': 'bare',
      ...Object.fromEntries(
        [0, 972, 973, 1024, 1536, 9900, 10240, 1234567].map((size) => [`www/size/${size}`, 'x'.repeat(size)]),
      ),
      'www/sub/nested.shtml': `<!--#set var="inner" value="in" --><!--#config errmsg="[nested]" -->${echo('outer', 'DOCUMENT_NAME', 'QUERY_STRING', 'DOCUMENT_ARGS', 'SCRIPT_NAME')}<!--#include file="b.txt" -->`,
      'www/tell.cgi': cgi(
        TEXT,
        'printf "%s" "$outer|$QUERY_STRING|$PATH_INFO|$DOCUMENT_NAME|$SERVER_PROTOCOL|$REQUEST_METHOD|$REQUEST_URI|$CONTENT_LENGTH"',
      ),
      'cgi/hello': cgi(TEXT, 'printf hello'),
      'www/away.cgi': cgi('Location: http://other.test/?a&b'),
      'www/local.cgi': cgi('Location: /a.txt'),
      'www/gone.cgi': cgi(`Status: 404 Gone\\n${TEXT}`, 'printf gone'),
      'www/broken.cgi': '#!/bin/sh\nexit 1\n',
      'www/include.shtml': lines(
        '<!--#set var="outer" value="out" -->',
        ...[
          'file="a.txt" virtual="sub/b.txt"',
          'file="sub/../a.txt"',
          'file="/etc/hostname"',
          'file="../www/a.txt"',
          'file="a&amp;b.txt"',
          'virtual="sub/"',
          'virtual="sub"',
          'file="sub/"',
          'virtual="/moved"',
          'virtual="none" virtual="a.txt"',
          'virtual="none" onerror="a.txt"',
          'virtual="none" onerror="none" onerror="sub/b.txt"',
          'virtual="a.txt" onerror="sub/b.txt"',
          'onerror="a.txt"',
          'colour="a.txt"',
          '',
          'virtual="tell.cgi/p?own"',
          'file="tell.cgi"',
          'virtual="away.cgi"',
          'virtual="local.cgi"',
          'virtual="gone.cgi"',
          'virtual="broken.cgi"',
          'virtual="sub/nested.shtml?n"',
          'virtual="http://other.test/"',
        ].map((attributes) => `${attributes} : <!--#include ${attributes} -->`),
        echo('inner', 'QUERY_STRING'),
        '<!--#nonsense -->',
      ),
      'www/exec.shtml': lines(
        '<!--#set var="outer" value="out" -->',
        ...[
          'cmd="echo $outer \\$DOCUMENT_NAME \\$QUERY_STRING; pwd"',
          'cmd="exit 3"',
          'cmd="echo a" cmd="echo b"',
          'cmd="no-such-program"',
          'cgi="tell.cgi"',
          'cgi="tell.cgi?x"',
          'cgi="tell.cgi/x"',
          'cgi="/bin/hello"',
          'cgi="away.cgi"',
          'cgi="local.cgi"',
          'cgi="gone.cgi"',
          'cgi="broken.cgi"',
          'cgi="none.cgi"',
          'cgi="a.txt"',
          'colour="x"',
          '',
        ].map((attributes) => `${attributes} : <!--#exec ${attributes} -->`),
      ),
      'www/safe/a.shtml': lines(
        '<!--#include virtual="/a.txt" -->',
        '<!--#include virtual="pic.png" -->',
        '<!--#include virtual="bare" -->',
        '<!--#include virtual="/bin/hello" -->',
        '<!--#exec cgi="/bin/hello" -->',
      ),
      'www/sizes.shtml': lines(
        ...['abbrev', 'bytes'].map(
          (format) =>
            `<!--#config sizefmt="${format}" -->${[0, 972, 973, 1024, 1536, 9900, 10240, 1234567].map((size) => `[<!--#fsize virtual="size/${size}" -->]`).join('')}`,
        ),
        '<!--#fsize file="none" --><!--#fsize file="../x" --><!--#fsize colour="a.txt" --><!--#fsize -->',
        '<!--#flastmod file="a.txt" virtual="sub/b.txt" --><!--#flastmod virtual="none" -->',
      ),
      'www/loop.shtml': 'x<!--#include virtual="loop.shtml" -->',
    },
    steps: ['GET /include.shtml?q', 'GET /exec.shtml?q', 'GET /safe/a.shtml', 'GET /sizes.shtml', 'GET /loop.shtml'],
  },
].map((testCase) => ({ ...testCase, steps: testCase.steps.map(withoutAcceptRanges) }));
