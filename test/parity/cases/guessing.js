// Names and types that the server guesses: CheckSpelling and MimeMagicFile.
import { SITE, withoutAcceptRanges } from '../snippets.js';

const { raw } = String;
const lines = (...rows) => `${rows.join('\n')}\n`;

export default [
  {
    name: 'CheckSpelling: choices and base names',
    modules: ['speling'],
    conf: `${SITE}CheckSpelling On`,
    files: {
      ...Object.fromEntries(
        'cat.txt cut.txt Dog.txt dot.txt page.html a_b.txt Deep/Down.txt case/page.html case/Up.txt base/page.html'
          .split(' ')
          .map((name) => [`www/${name}`, name]),
      ),
      'www/case/.htaccess': 'CheckSpelling On\nCheckCaseOnly On\n',
      'www/base/.htaccess': 'CheckSpelling On\nCheckBasenameMatch Off\n',
      'www/only/.htaccess': 'CheckCaseOnly On\n',
      'www/only/Up.txt': '',
    },
    steps: [
      ...'cot.txt dog.txt pag.html pagee.html page.php page a%20b.txt?q=%20 deep/down.txt deep case/page.php case/up.txt base/page.php only/up.txt Dog.txt/x dog.txt/x'
        .split(' ')
        .map((path) => `GET /${path}`),
      'POST /dog.txt',
      'HEAD /dog.txt',
    ],
  },
  {
    name: 'MimeMagicFile: kinds of test',
    modules: ['mime_magic'],
    conf: 'MimeMagicFile @ROOT@/magic',
    files: {
      magic: lines(
        '# comment',
        raw`0 string A\ B\x43\104 x/escapes`,
        '0 belong 0x42454c4f x/belong',
        '0 leshort 0x454c x/leshort',
        '0 short 0x4853 x/short',
        '0 beshort&0xff00 0x4d00 x/mask',
        '0 string RIFF',
        '>8 string WAVE x/wave',
        '>8 string AVI x/avi',
        '0 string ENC x/packed x-squeeze',
        '0 string TWO x/two',
        '>3 byte 0x31 one',
        '0 string NUM',
        '>3 byte >0x35 x/high',
        '>3 byte <0x35 x/low',
        '0 string BIT',
        '>3 byte &0x01 x/odd',
        '>3 byte ^0x01 x/even',
        '0 string ANY',
        '>3 byte x x/any',
        '0 string/c flag x/flag',
        '0 string BAD words only here',
        '0 string NOT',
        '>3 byte !0x31 x/not',
        '0 string UP X/Upper',
        '0 string GT',
        '>2 string >A x/greater',
      ),
      ...Object.fromEntries(
        [
          'A BCD',
          'BELO',
          'LE',
          'SH',
          'Mx',
          'RIFF....WAVE',
          'RIFF....AVI',
          'RIFF....NONE',
          'ENC',
          'TWO1',
          'TWO2',
          'NUM9',
          'NUM1',
          'BIT1',
          'BIT2',
          'ANY',
          'flag',
          'FLAG',
          'BAD',
          'NOT2',
          'UP',
          'GTB',
          'plain words',
          '<html> x',
          'see the thing',
          '#include <x>',
          '\0\u0001',
          'Received: x',
          '.TH x',
          'a <TITLE> b',
          'int main ( ) { struct x',
        ].map((start, at) => [`www/f${at}`, start.padEnd(100, ' ')]),
      ),
      'www/f31': '',
      'www/f32': 'BELO',
      'www/known.txt': 'BELO'.padEnd(100),
      'www/odd.unheard': 'BELO'.padEnd(100),
      'www/page.html.v2': 'BELO'.padEnd(100),
    },
    steps: [
      ...Array.from({ length: 33 }, (_, at) => `GET /f${at}`),
      'GET /known.txt',
      'GET /odd.unheard',
      'GET /page.html.v2',
    ].map((send) => ({ send, ignore: ['body'] })),
  },
].map((testCase) => ({ ...testCase, steps: testCase.steps.map(withoutAcceptRanges) }));
