// Server-side includes: each element, attribute and kind of condition.
import { SSI, withoutAcceptRanges } from '../snippets.js';

const { raw } = String;
const PAGES = `${SSI}AddHandler cgi-script .cgi\nSSIErrorMsg [E]\n`;
const lines = (...rows) => `${rows.join('\n')}\n`;
const FUTURE = { 'If-Modified-Since': 'Fri, 03 Jan 2020 00:00:00 GMT' };
const test = (expression) => `<!--#if expr="${expression}" -->y<!--#else -->n<!--#endif -->`;
const echo = (...names) => names.map((name) => `<!--#echo var="${name}" -->`).join('|');
const each = (pages) => Object.fromEntries(pages.map((page, at) => [`www/${at}.shtml`, page]));
const getEach = (pages) => pages.map((_, at) => `GET /${at}.shtml`);
const SYNTAX = [
  lines(
    "<!--#set var=a value='one two'--><!--#ECHO VAR=a -->",
    '<!--#echo var = `a` -->',
    '<!--#echo var="a"var="a"-->',
    '<!--#echo\n\tvar="a"\n-->',
    '<!--#echo var=a-->',
    '<!-- #echo var="a" -->',
    '<!--# echo var="a" -->',
    '<!--#-->',
    '<!--#nonsense -->',
    '<!--#echo -->',
    '<!--#echo-->',
    '<!--#echo var -->',
    '<!--#echo var= -->',
    '<!--#echo ="a" -->',
    '<!--#echo var="a" stray var="a" -->',
    '<!--#echo colour="a" var="a" -->',
    '<!--#comment anything at all -->',
    '<!--#comment -->',
    raw`<!--#set var="b" value="x --> \"q\" \'s\' \\ \$a \n" --><!--#echo encoding="none" var="b" -->`,
    '<<!--#echo var="a" --->',
    '<!<!--#echo var="a" -->',
    'end <!--',
  ),
  'before <!--#echo var="a"',
  'before <!--#if expr="false" -->hidden',
  'a<!--#comment it"s -->b<!--#comment x="-->" -->c',
];
const CODINGS = ['none', 'url', 'urlencoded', 'base64', 'entity', 'url,base64', 'Entity, URL', 'rot13', ''];
const BRANCHES = [
  lines(
    '<!--#if expr="false" -->a<!--#if expr="true" -->b<!--#else -->c<!--#endif -->d<!--#elif expr="true" -->e<!--#elif expr="true" -->f<!--#else -->g<!--#endif -->',
    '<!--#if expr="false" --><!--#nonsense --><!--#echo --><!--#set var="x" value="1" --><!--#endif --><!--#echo var="x" -->',
  ),
  'a<!--#endif -->b<!--#else -->c<!--#endif -->d<!--#else -->e<!--#elif expr="true" -->f<!--#endif -->g',
  'a<!--#if -->b<!--#else -->c<!--#endif -->d',
  'a<!--#if test="true" -->b<!--#else -->c<!--#endif -->d',
  'a<!--#if expr="((" -->b<!--#else -->c<!--#endif -->d',
  'a<!--#if expr="false" -->b<!--#elif expr="((" -->c<!--#else -->d<!--#endif -->e',
  'a<!--#if expr="true" -->b<!--#else x="y" -->c<!--#endif x="y" -->d',
  'a<!--#if expr="false" -->b<!--#else -->c<!--#else -->d<!--#endif -->e',
  'a<!--#if expr="true" expr="true" -->b<!--#else -->c<!--#endif -->d',
  lines(
    test("'abc' =~ /(b)(x)?/") + echo(0, 1, 2, 3),
    test("$1 == 'b'"),
    `<!--#set var="v" value="<$1>" -->${echo('v')}`,
    test("'abc' =~ /(z)/") + echo(1),
    test("'abc' =~ /b/") + echo(0),
  ),
  lines(
    ...[
      "-f '/etc/passwd'",
      "file('/etc/passwd') == ''",
      "-A '/0.shtml'",
      "-U '/0.shtml'",
      "-F '0.shtml'",
      "%{HTTP_ACCEPT} == 'x'",
      "v('DOCUMENT_NAME') == '10.shtml'",
      "-n v('DATE_LOCAL')",
      "osenv('PATH') == ''",
      "reqenv('LAST_MODIFIED') == ''",
      "env('USER_NAME') == ''",
    ].map(test),
  ),
];
const LEGACY = [
  '',
  'a',
  "''",
  '$none',
  '$a',
  '!$a',
  '!!$a',
  '$a = one',
  '$a == one',
  '$a != one',
  "$b = 'x y'",
  '$b = x y',
  '$b = x   y',
  '${a}s = ones',
  'a < b',
  'b <= a',
  '10 > 9',
  'a >= a',
  "a && ''",
  "'' || a",
  "a || a && ''",
  "'' && a || a",
  "(a || a) && ''",
  '!(a = b)',
  '!a = b',
  '$a = /^O/',
  '$a != /^o/',
  '$a = /$a/',
  raw`a/b = /a\/b/`,
  raw`\$a = '\$a'`,
  raw`a\ b = 'a b'`,
  'a =',
  '= a',
  '(a',
  'a)',
  '()',
  'a &&',
  "'a",
  'a = /b',
  '/a/',
  'a < /a/',
  'a = b = c',
  'a & b',
  'a|b',
  '-A /open.txt',
  '-A /closed.txt',
  '!-A /closed.txt',
  '-A',
  "'' a = a",
  "a '' = 'a '",
];

export default [
  {
    name: 'includes: how an element is written',
    modules: ['include'],
    conf: PAGES,
    files: each(SYNTAX),
    steps: getEach(SYNTAX),
  },
  {
    name: 'includes: variables and their encodings',
    modules: ['include'],
    conf: `${PAGES}SetEnv SHOP tea`,
    files: {
      'www/codings.shtml': lines(
        `<!--#set var="v" value="a b+c&d<e>'\\"/?%41é~*" -->`,
        ...CODINGS.map((name) => `<!--#echo encoding="${name}" var="v" -->`),
        '<!--#set var="w" value="YSBi+%41%2f%zz&lt;&#65;&eacute;&bogus;&#300;&#10;&#1;&quot;&amp" -->',
        ...CODINGS.map((name) => `<!--#echo decoding="${name}" encoding="url" var="w" -->`),
        ...CODINGS.map(
          (name) => `<!--#set var="x" encoding="${name}" value="<a b>" --><!--#echo encoding="none" var="x" -->`,
        ),
        '<!--#set var="x" decoding="base64" encoding="url" value="YSBi" --><!--#echo var="x" -->',
        `<!--#set decoding="url" var="x" value="%41" var="y" value="%42" -->${echo('x', 'y')}`,
      ),
      'www/set.shtml': lines(
        '<!--#set var="a" value="1" --><!--#set var="n$a" value="$a ${a}x $ax $ $- ${} $SHOP ${a" -->' +
          echo('n1', 'N${a}', 'shop'),
        '<!--#set value="1" -->',
        '<!--#set var="a" -->',
        '<!--#set var="a" colour="b" -->',
        '<!--#config echomsg="[$a]" errmsg="<$a>" -->' +
          echo('unset') +
          '<!--#config sizefmt="huge" --><!--#config colour="red" --><!--#config -->',
        '<!--#printenv x="y" -->',
      ),
      'www/own.shtml': lines(
        echo(
          'DOCUMENT_NAME',
          'DOCUMENT_URI',
          'DOCUMENT_ARGS',
          'DOCUMENT_PATH_INFO',
          'QUERY_STRING',
          'QUERY_STRING_UNESCAPED',
          'SCRIPT_NAME',
          'PATH_INFO',
          'PATH_TRANSLATED',
          'REQUEST_METHOD',
          'LAST_MODIFIED',
          'SERVER_NAME',
        ),
        `<!--#config timefmt="%Z %z" -->${echo('DATE_GMT', 'LAST_MODIFIED')}`,
        `<!--#config timefmt="%-d/%_m %^b %e %P %Ey" -->${echo('LAST_MODIFIED')}`,
      ),
      'www/env.shtml': '<!--#set var="Z<" value="<&>" --><!--#printenv -->',
      'www/.htaccess': 'AcceptPathInfo On\n',
    },
    steps: [
      'GET /codings.shtml',
      'GET /set.shtml',
      'GET /own.shtml',
      'GET /own.shtml/more?a%20b;c=$d',
      { send: 'POST /own.shtml', body: 'x=1' },
      { send: 'GET /env.shtml', match: '(Z&|SHOP|DOCUMENT_NAME|LAST_MODIFIED).*\\n' },
    ],
  },
  {
    name: 'includes: branches and expressions',
    modules: ['include'],
    conf: PAGES,
    files: each(BRANCHES),
    steps: getEach(BRANCHES),
  },
  {
    name: 'includes: the old expression syntax in full',
    modules: ['include'],
    conf: `${PAGES}<Location /closed.txt>\n  Require all denied\n</Location>`,
    files: {
      'www/.htaccess': 'SSILegacyExprParser On\n',
      'www/open.txt': '',
      'www/closed.txt': '',
      'www/a.shtml': lines(
        '<!--#set var="a" value="one" var="b" value="x y" -->',
        ...LEGACY.map((expression) => `${expression} : ${test(expression)}`),
      ),
      'www/b.shtml': lines(
        test('abc = /b/') + echo(0, 1),
        test('abc = /(b)(c)/ && $2 = c') + echo(0, 1),
        test('a || abc = /(a)/') + echo(1),
        test('abc = /(z)/') + echo(1),
      ),
    },
    steps: ['GET /a.shtml', 'GET /b.shtml'],
  },
  {
    name: 'includes: handlers, tags and validators',
    modules: ['include'],
    conf: `${PAGES}AddHandler server-parsed .ssi\nAddType text/x-server-parsed-html .old\nAddOutputFilter INCLUDES .php\n<VirtualHost *:@PORT@>\n</VirtualHost>\n<VirtualHost *:@PORT@>\n  ServerName tags.test\n  SSIStartTag <%\n  SSIEndTag %>\n</VirtualHost>`,
    files: {
      ...Object.fromEntries(
        ['a.ssi', 'a.old', 'a.shtml', 'tag/a.shtml', 'time/a.shtml'].map((name) => [
          `www/${name}`,
          `${echo('DOCUMENT_NAME', 'unset')}<%echo var="DOCUMENT_NAME" %>`,
        ]),
      ),
      'www/tag/.htaccess': 'SSIETag On\n',
      'www/time/.htaccess': 'SSILastModified On\nSSIUndefinedEcho ?\n',
      'www/full/.htaccess': 'XBitHack Full\n',
      'www/empty.shtml': '',
      'www/full/group.html': { content: echo('DOCUMENT_NAME'), mode: 0o755 },
      'www/full/user.html': { content: echo('DOCUMENT_NAME'), mode: 0o744 },
      'www/full/a.txt': { content: echo('DOCUMENT_NAME'), mode: 0o755 },
      'www/app.php': `<?php header('ETag: "x"'); header('Last-Modified: Thu, 02 Jan 2020 00:00:00 GMT'); echo '<!--#echo va'; flush(); usleep(100000); echo 'r="DOCUMENT_NAME" -->';`,
    },
    steps: [
      'GET /a.ssi',
      'GET /a.old',
      { send: 'GET /a.shtml', headers: { Host: 'tags.test' } },
      'GET /a.shtml/more',
      'GET /empty.shtml',
      'GET /app.php',
      'GET /full/a.txt',
      { send: 'GET /a.shtml', headers: { 'If-None-Match': '*' } },
      ...['a.shtml', 'tag/a.shtml', 'time/a.shtml', 'full/group.html', 'full/user.html'].flatMap((name) => [
        `GET /${name}`,
        { send: `GET /${name}`, headers: FUTURE },
      ]),
    ],
  },
  {
    name: 'includes: error pages in the language of the client',
    modules: ['include'],
    conf: `Alias /error/ @ROOT@/error/\n<Directory @ROOT@/error>\n  Options IncludesNoExec\n  AddOutputFilter Includes html\n  AddHandler type-map var\n  LanguagePriority en de\n  ForceLanguagePriority Prefer Fallback\n</Directory>\nErrorDocument 404 /error/missing.html.var`,
    files: {
      'error/missing.html.var': ['en', 'de']
        .map(
          (language) =>
            `Content-language: ${language}\nContent-type: text/html\nBody:=====\n<!--#set var="T" value="${language}" --><!--#include virtual="parts/top.html" -->\n=====\n`,
        )
        .join('\n'),
      'error/parts/top.html': `${echo('T', 'REDIRECT_STATUS', 'REDIRECT_URL')}<!--#include virtual="../contact.html.var" -->`,
      'error/contact.html.var': ['en', 'de']
        .map(
          (language) =>
            `Content-language: ${language}\nContent-type: text/html\nBody:=====\n${language} ${echo('T')}\n=====\n`,
        )
        .join('\n'),
    },
    steps: ['de', 'fr'].map((language) => ({ send: 'GET /none', headers: { 'Accept-Language': language } })),
  },
  {
    name: 'includes: in the header of a listing',
    modules: ['include'],
    conf: `${PAGES}<Directory @ROOT@/www/list>\n  Options +Indexes\n  HeaderName top.shtml\n</Directory>`,
    files: {
      'www/list/top.shtml': '[[<!--#if expr="false" -->hidden<!--#endif --><!--#include file="a.txt" -->]]',
      'www/list/a.txt': 'A',
    },
    steps: [{ send: 'GET /list/', match: '\\[\\[.*\\]\\]', ignore: ['content-type'] }],
  },
].map((testCase) => ({ ...testCase, steps: testCase.steps.map(withoutAcceptRanges) }));
