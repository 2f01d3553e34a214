import fc from 'fast-check';
import t from 'tap';
import { decodeConfig, encodeConfig } from '#grammar/config/encoding.js';
import { MAX_LINE_BYTES, MAX_SECTION_DEPTH, parseConfig } from '#grammar/config/parser.js';
import { printConfig } from '#grammar/config/tree.js';
import { splitWords } from '#grammar/config/words.js';
import { configSoup, holds } from './support.js';

const problemsOf = (text) => parseConfig(text).problems.map(({ line, message }) => `${line}: ${message}`);

t.test('parse then print is the identity', async (t) => {
  const isKept = (text) => printConfig(parseConfig(text).nodes) === text;
  holds(t, 'for text like a config', configSoup, isKept, 5000);
  holds(t, 'for any bytes', fc.uint8Array({ size: 'medium' }), (bytes) =>
    isKept(Buffer.from(bytes).toString('latin1')),
  );
});

t.test('decode then encode is the identity', async (t) => {
  const text = fc.string({ unit: 'grapheme' }).map((rest) => `#${rest.replaceAll('\0', '')}`);
  const encodings = [
    (one) => Buffer.from(one),
    (one) => Buffer.from(`\ufeff${one}`),
    (one) => Buffer.from(one, 'utf16le'),
    (one) => Buffer.from(`\ufeff${one}`, 'utf16le'),
    (one) => Buffer.from(`\ufeff${one}`, 'utf16le').swap16(),
  ];
  holds(t, 'and each encoding reads as UTF-8 does', fc.tuple(text, fc.constantFrom(...encodings)), ([one, encode]) => {
    const decoded = decodeConfig(encode(one));
    return encodeConfig(decoded).equals(encode(one)) && decoded.text === Buffer.from(one).toString('latin1');
  });
  t.throws(() => decodeConfig(Buffer.from('ab\ncd\0')), /line 2 holds a NUL byte/);
  t.throws(() => decodeConfig(Buffer.from([0xff, 0xfe, 65])), /not valid UTF-16/);
});

t.test('lines are numbered as an editor does', async (t) => {
  for (const end of ['\n', '\r\n', '\r', '\r\r\n']) {
    const { nodes } = parseConfig(['# note', '', 'One a', '  Two'].join(end));
    const found = nodes.filter(({ kind }) => kind === 'directive').map(({ name, line }) => [name, line]);
    t.same(found.flat(), ['One', 3, 'Two', 4], JSON.stringify(end));
  }
  t.match(parseConfig('One a \\\n b\n# note \\\nHidden\nTwo\n').nodes, [
    { name: 'One' },
    { kind: 'trivia' },
    { line: 5 },
  ]);
});

t.test('words', async (t) => {
  t.same(splitWords(String.raw`a "b c" 'd "e' "f\"g" h\\i j\k l"m ""`), [
    'a',
    'b c',
    'd "e',
    'f"g',
    'h\\i',
    'j\\k',
    'l"m',
    '',
  ]);
  t.same(splitWords('voil\xc3\xa0 "open end'), ['voil\xc3\xa0', 'open end']);
});

t.test('every unbalanced section is reported', async (t) => {
  t.match(problemsOf('</A>\n<B>\n</C>\n<D x\n</D>\n<E>\n'), [
    /^1: <\/A> closes nothing/,
    /^3: expected <\/B> for the section opened on line 2/,
    /^4: <D lacks its closing/,
    /^6: <E> is never closed/,
  ]);
});

t.test('limits', async (t) => {
  const nested = (depth) => '<A>\n'.repeat(depth) + '</A>\n'.repeat(depth);
  t.same(problemsOf(nested(MAX_SECTION_DEPTH)), []);
  t.match(problemsOf(nested(20_000)), [/^65: sections are nested more than 64 deep/]);
  t.match(problemsOf(`A\nB ${'x'.repeat(MAX_LINE_BYTES)}`), [/^2: the line exceeds/]);
  t.match(problemsOf('x \\\n'.repeat(MAX_LINE_BYTES)), [/the line exceeds/]);
  t.same(problemsOf('\r'.repeat(200_000)), []);
});
