// Substitute.
import { SITE, withoutAcceptRanges } from '../snippets.js';

const { raw } = String;
const FUTURE = { 'If-Modified-Since': 'Fri, 03 Jan 2020 00:00:00 GMT' };

export default [
  {
    name: 'Substitute: flags, lines and inheritance',
    modules: ['substitute'],
    conf: `${SITE}AddOutputFilter SUBSTITUTE .txt`,
    files: Object.fromEntries(
      Object.entries({
        plain: 'Substitute s/a/b/\nSubstitute s/b/c/',
        quick: 'Substitute s/a/b/q\nSubstitute s/bb/c/q',
        quickOne: 'Substitute s/a/b/nq\nSubstitute s/b/c/n',
        fixed: raw`Substitute "s|A.|$0\x|ni"`,
        groups: raw`Substitute "s/(a)(x)?(b)/[$3$2$1$0&\$1\\\\]/"`,
        start: 'Substitute s/^a/-/',
        end: 'Substitute s/b$/-/',
        newline: raw`Substitute s/\n/+/`,
        dot: 'Substitute s/b.*/-/',
        remove: 'Substitute s/a//',
        slash: raw`Substitute s/\//-/`,
        behind: 'Substitute s/(?<=a)a/-/',
        short: 'SubstituteMaxLineLength 8\nSubstitute s/a/bbbbbbbb/',
        unit: 'SubstituteMaxLineLength 1k\nSubstitute s/a/b/',
        flag: 'Substitute s/a/b/g',
        open: 'Substitute s/a/b',
        none: 'Substitute s//b/',
        other: 'Substitute x/a/b/',
        expr: 'Substitute s/a/expr=%{REQUEST_METHOD}/',
        idle: '',
        upper: 'Substitute S/A/b/I',
        'plain/after': 'Substitute s/c/d/\nSubstitute s/x/a/',
        'plain/before': 'SubstituteInheritBefore On\nSubstitute s/c/d/\nSubstitute s/x/a/',
      }).flatMap(([name, rules]) => [
        [`www/${name}/.htaccess`, `${rules}\n`],
        [`www/${name}/a.txt`, 'aab a. x/y\r\nab\n\nlast ab'],
      ]),
    ),
    steps: [
      ...'plain quick quickOne fixed groups start end newline dot remove slash behind unit flag open none other expr idle upper plain/after plain/before'
        .split(' ')
        .map((name) => `GET /${name}/a.txt`),
      'HEAD /plain/a.txt',
      { send: 'GET /plain/a.txt', headers: FUTURE },
    ],
  },
].map((testCase) => ({ ...testCase, steps: testCase.steps.map(withoutAcceptRanges) }));
