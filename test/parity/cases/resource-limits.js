// RLimitCPU, RLimitMEM and RLimitNPROC.
import { SSI, withoutAcceptRanges } from '../snippets.js';

const PAGES = `${SSI}AddHandler cgi-script .cgi\nSSIErrorMsg [E]\n`;
const cgi = (head, body = '') => `#!/bin/sh\nprintf '${head}\\n\\n'\n${body}\n`;
const TEXT = 'Content-Type: text/plain';

export default [
  {
    name: 'RLimit directives: soft and hard values, scopes and commands',
    modules: ['include', 'cgi'],
    conf: `${PAGES}RLimitCPU 20 30\nRLimitNPROC 4000 5000\n<Directory @ROOT@/www/max>\n  RLimitCPU max\n  RLimitMEM 536870912 max\n</Directory>`,
    files: {
      ...Object.fromEntries(
        ['', 'max/', 'own/'].map((folder) => [
          `www/${folder}a.cgi`,
          cgi(TEXT, 'ulimit -St; ulimit -Ht; ulimit -Sv; ulimit -Hv; ulimit -Sp; ulimit -Hp'),
        ]),
      ),
      'www/own/.htaccess': 'RLimitCPU 5\n',
      'www/a.shtml': '<!--#exec cmd="ulimit -St" -->',
      'www/a.php': `<?php echo posix_getrlimit()['soft cpu'];`,
    },
    steps: ['GET /a.cgi', 'GET /max/a.cgi', 'GET /own/a.cgi', 'GET /a.shtml', 'GET /a.php'],
  },
].map((testCase) => ({ ...testCase, steps: testCase.steps.map(withoutAcceptRanges) }));
