import t from 'tap';
import { compileWildcard } from '#src/support/fnmatch.js';
import { APP, FCGI, startSite } from '../support/site.js';

t.test("sections merge in Apache's order, whatever their order in the file", async (t) => {
  const section = (tag, argument, ...names) =>
    `<${tag} ${argument}>\n${names.map((name) => `SetEnv T_${name} ${tag}\n`).join('')}</${tag}>\n`;
  const site = await startSite(t, {
    conf: [
      FCGI,
      'SetEnv T_GONE 1\nSetEnv T_HOST main\nPassEnv T_PASSED\n',
      section('Location', '/sub', 'FILES_OR_LOCATION'),
      section('Location', '/su', 'PARTIAL_SEGMENT'),
      section('LocationMatch', '^/(?<top>[a-z]+)/'),
      section('Files', '*.fcgi', 'FILES_OR_LOCATION', 'MATCH_OR_FILES'),
      section('DirectoryMatch', '/www/sub', 'MATCH_OR_FILES', 'DIRECTORY_OR_MATCH'),
      '<Directory @ROOT@/www/*>\nSetEnv T_DEPTH deep\nSetEnv T_DIRECTORY_OR_MATCH Directory\nUnsetEnv T_GONE\n</Directory>\n',
      '<Directory @ROOT@/www>\nSetEnv T_DEPTH shallow\n</Directory>\n',
      '<VirtualHost *>\nSetEnv T_HOST own\n</VirtualHost>',
    ].join(''),
    files: { 'www/sub/app.fcgi': APP },
    env: { T_PASSED: 'yes' },
  });
  const { params } = (await site.get('//sub/./app.fcgi')).json;
  t.same(Object.fromEntries(Object.entries(params).filter(([name]) => /^(T|MATCH)_/.test(name))), {
    MATCH_TOP: 'sub',
    T_HOST: 'own',
    T_PASSED: 'yes',
    T_DEPTH: 'deep',
    T_DIRECTORY_OR_MATCH: 'DirectoryMatch',
    T_MATCH_OR_FILES: 'Files',
    T_FILES_OR_LOCATION: 'Location',
  });
});

t.test('wildcards', async (t) => {
  const cases = [
    ['*.[ch]', 'a.c', true],
    ['[!a-c]?', 'b1', false],
    ['[]x]', ']', true],
    ['a\\*', 'ab', false],
    ['[', '[', true],
    ['/*/b', '/a/x/b', false],
    [`${'*a'.repeat(30)}b`, 'a'.repeat(4000), false],
  ];
  for (const [pattern, text, expected] of cases)
    t.equal(compileWildcard(pattern, { pathname: true })(text), expected, pattern);
});
