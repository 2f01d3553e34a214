import fc from 'fast-check';
import t from 'tap';
import { parsePatternTree } from '#src/pattern/parser.js';
import { compilePattern, MatchAborted, PatternError } from '#src/pattern/pattern.js';
import { meansTheSameAsRegExp } from '#src/pattern/translate.js';
import { longestSubjects } from '#src/pattern/worst-case.js';
import { patternSoup, patterns } from './generated-patterns.js';

const r = String.raw;

t.test('patterns mean what they mean in PCRE, where RegExp would differ', async (t) => {
  for (const [source, subject, expected] of [
    ['a(?i)b|c', 'C', ['C']],
    ['(?i:a)b', 'AB', undefined],
    ['(?i)\xe9', '\xc9', undefined],
    ['(?x) a b # comment', 'ab', ['ab']],
    [r`\d++5`, '125', undefined],
    ['(?>ab|a)b', 'ab', undefined],
    ['[[:alpha:]]+', '1ab2', ['ab']],
    [r`\Aa\Z`, 'a\n', ['a']],
    ['a$', 'a\n', undefined],
    ['a.b', 'a\nb', ['a\nb']],
    [r`\Qa+\E+`, 'a++', ['a++']],
    [r`\s`, '\xa0', undefined],
    [r`\h\R`, '\t\r\n', ['\t\r\n']],
    [r`(a)?\1b`, 'b', undefined],
    ['(?:(a)|b)+', 'ab', ['ab', 'a']],
    ['^(.*)?$', '', ['', '']],
    ['[]a]+{', 'a]{', ['a]{']],
  ]) {
    const match = compilePattern(source).exec(subject);
    t.strictSame(match && [...match], expected, source);
  }
});

t.test('named groups are the same from either matcher', async (t) => {
  const pattern = compilePattern(r`(?P<year>\d+)-(?'month'\d+)(?<day>x)?`);
  for (const match of [pattern.exec('a2020-12'), pattern.search('a2020-12', 0)]) {
    t.strictSame({ ...match.groups, at: match.index }, { year: '2020', month: '12', day: undefined, at: 1 });
  }
});

t.test('what cannot be given its meaning is refused', async (t) => {
  const unsupported = r`(?R) (a)(?1) (a)(?(1)b) (?|a) (*UTF8)a \p{L} a\Kb \X (?<n>a)(?<n>b) (?<=a+)b [\w-.] \y`.split(
    ' ',
  );
  const excessive = [`${'('.repeat(251)}${')'.repeat(251)}`, '((ab){999}){999}', 'a{65536}', 'a'.repeat(32_001)];
  for (const source of [...unsupported, ...excessive])
    t.throws(() => compilePattern(source), { name: 'PatternError' }, source.slice(0, 20));
  t.ok(compilePattern(`${'(a|'.repeat(250)}b${')+'.repeat(250)}`).test('b'), 'the deepest nesting works');
});

t.test('ordinary patterns run as a RegExp on ordinary subjects', async (t) => {
  const common = r`^index\.php$ . ^(.*)$ \.(css|js|png)$ (^|/)\. ^/([^/]+)/(\d+)/?$ ^(.+)\.(\d+)\.(js|css)$ ^www\.(.+)$ ^([_0-9a-zA-Z-]+/)?(.*\.php)$ .+\.ph(?:ar|p|tml)$`;
  for (const source of common.split(' ')) {
    const { root } = parsePatternTree(source, true);
    t.ok(meansTheSameAsRegExp(root) && longestSubjects(root).safe >= 256, source);
  }
});

t.test('patterns that backtrack badly still get the right answer on long subjects', async (t) => {
  const long = (unit) => unit.repeat(8000 / unit.length);
  for (const [source, almost, ending] of [
    ['^(a+)+$', `${long('a')}!`, undefined],
    ['(?i)^(a|aa|A)*b$', long('a'), 'b'],
    ['^(a*)*b$', long('a'), 'b'],
    [r`^(\w+\s?)*;`, long('word '), ';'],
    [r`(.*)/(.*)/(.*)/(.*)\.php$`, long('/'), '.php'],
    ['(?=(a+)+b)', long('a'), 'b'],
    [r`([^#]*)#(.*)\1$`, long('a'), `#${long('a')}`],
    ['[a-z]++;', long('a'), ';'],
    ['(<|%3C)([^s]*s)+cript.*(>|%3E)', long('<s'), 'cript>'],
    ['([a-z0-9]{2000,})', long(`${'a'.repeat(1999)}-`), 'a'.repeat(2000)],
    [`^${'a?'.repeat(40)}${'a'.repeat(40)}`, 'a'.repeat(39), 'a'],
    [`${'(|)'.repeat(40)}b`, 'a', 'b'],
    [`(?<=${'(?:a|a)'.repeat(40)}b)c`, `${'a'.repeat(39)}bc`, `${'a'.repeat(40)}bc`],
  ]) {
    const pattern = compilePattern(source);
    t.equal(pattern.test(almost), false, source.slice(0, 40));
    if (ending) t.equal(pattern.test(almost + ending), true, source.slice(0, 40));
  }
});

t.test('a match that is cut short is never "no match"', async (t) => {
  t.throws(() => compilePattern(r`^(a+)+\1$`).test(`${'a'.repeat(50)}!`), { name: 'MatchAborted' });
});

t.test('any text is a pattern that answers, or a clear error', async (t) => {
  const subject = fc.tuple(fc.constantFrom('a', 'ab', 'a/', 'aab\n'), fc.constantFrom(5, 12, 40, 2000));
  const property = fc.property(fc.oneof(patterns, patternSoup, fc.string()), subject, (source, [unit, count]) => {
    try {
      return typeof compilePattern(`(?:${source})!`).test(unit.repeat(count)) === 'boolean';
    } catch (error) {
      return error instanceof PatternError || error instanceof MatchAborted;
    }
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 400 }));
});
