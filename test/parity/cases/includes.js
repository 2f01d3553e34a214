// Server-side includes.
import { SSI, withoutAcceptRanges } from '../snippets.js';

const { raw } = String;

export default [
  {
    name: 'includes: files, scripts, variables and conditions',
    modules: ['include'],
    conf: SSI,
    files: {
      'www/page.shtml': `<!--#set var="title" value="Tea & cake" --><h1><!--#echo var="title" --></h1>
<!--#include virtual="/parts/menu.shtml" --><!--#include file="foot.txt" --><!--#include virtual="sum.php?n=4" -->
<!--#if expr="%{QUERY_STRING} == 'full'" -->all<!--#elif expr="v('title') =~ /cake/" -->some<!--#else -->none<!--#endif -->
<!--#config timefmt="%Y-%m" sizefmt="bytes" --><!--#flastmod file="foot.txt" --> <!--#fsize file="foot.txt" --> <!--#echo var="unset" -->`,
      'www/parts/menu.shtml': 'menu of <!--#echo var="DOCUMENT_URI" -->\n',
      'www/foot.txt': 'foot\n',
      'www/sum.php': '<?php echo $_GET["n"] * 2;',
    },
    steps: ['GET /page.shtml', 'GET /page.shtml?full', 'HEAD /page.shtml'].map(withoutAcceptRanges),
  },
  {
    name: 'includes: what is closed stays closed',
    modules: ['include', 'cgi'],
    conf: `${SSI}<Location /private>\n  Require all denied\n</Location>\n<Directory @ROOT@/www/safe>\n  Options IncludesNOEXEC\n</Directory>\n<Directory @ROOT@/www/off>\n  Options None\n</Directory>`,
    files: {
      'www/private/key.txt': 'key',
      'outside.txt': 'outside',
      'www/a.shtml':
        '<!--#config errmsg="[no]" --><!--#include virtual="/private/key.txt" --><!--#include file="../outside.txt" --><!--#exec cmd="echo ran" -->',
      'www/safe/a.shtml': '<!--#config errmsg="[no]" --><!--#exec cmd="echo ran" -->',
      'www/off/a.shtml': '<!--#echo var="DOCUMENT_NAME" -->',
    },
    steps: ['GET /a.shtml', 'GET /safe/a.shtml', 'GET /off/a.shtml'].map(withoutAcceptRanges),
  },
  {
    name: 'includes: XBitHack and the old expression syntax',
    modules: ['include'],
    conf: SSI,
    files: {
      'www/.htaccess': 'XBitHack on\nSSILegacyExprParser on\n',
      'www/on.html': {
        content: raw`<!--#if expr="$QUERY_STRING = /^n=([0-9]+)/" -->number <!--#echo var="1" --><!--#else -->other<!--#endif -->`,
        mode: 0o755,
      },
      'www/plain.html': '<!--#echo var="DOCUMENT_NAME" -->',
    },
    steps: ['GET /on.html?n=12', 'GET /on.html', 'GET /plain.html'].map(withoutAcceptRanges),
  },
  {
    name: 'a page under the INCLUDES filter is served',
    modules: ['include'],
    conf: `<Directory @ROOT@/www>
  Options +Includes
  AddType text/html .shtml
  AddOutputFilter INCLUDES .shtml
</Directory>`,
    files: { 'www/page.shtml': 'top <!--#include virtual="foot.txt" -->', 'www/foot.txt': 'foot\n' },
    steps: ['GET /page.shtml'],
  },
];
