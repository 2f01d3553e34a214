import fc from 'fast-check';

const oneOf = (text) => fc.constantFrom(...text.split(' '));
const joined = (part, options, glue = '') => fc.array(part, options).map((parts) => parts.join(glue));

const atom = fc.oneof(
  { weight: 6, arbitrary: oneOf('a a b b A / . . [ab] [^a] \\w') },
  oneOf(
    String.raw`\d \s \S \W \h \v \R \N \n \xe9 \xc9 \141 \cJ ] { \. \Qa.\E []a] [a-] [^\W1] [[:upper:]] [[:^lower:]] [Z-a]`,
  ),
  oneOf(String.raw`\1 \2 \g{-1} (?<=a) (?<!b|ab) (?<=(a).) (?<=\b[ab]{2})`),
);
const unrepeatable = oneOf(String.raw`^ $ \A \z \Z \b \B (?i) (?-i) (?m) (?-s) (?U) (?x) (?#c)`);
const quantifier = fc.oneof(
  fc.constant(''),
  fc
    .tuple(oneOf('* + ? * + ? {2} {0,2} {1,3} {2,}'), fc.constantFrom('', '', '', '?', '+'))
    .map((parts) => parts.join('')),
);

function patternOfDepth(depth) {
  const opener = oneOf('( ( ( ( (?: (?: (?> (?= (?! (?i:');
  const body =
    depth === 0
      ? atom
      : fc.oneof(
          atom,
          fc.tuple(opener, patternOfDepth(depth - 1)).map(([open, inner]) => `${open}${inner})`),
        );
  const item = fc.oneof(
    { weight: 7, arbitrary: fc.tuple(body, quantifier).map((parts) => parts.join('')) },
    unrepeatable,
  );
  const branch = joined(item, { maxLength: 3 });
  return fc.oneof(joined(item, { minLength: 1, maxLength: 4 }), joined(branch, { minLength: 1, maxLength: 2 }, '|'));
}

/** Nearly all of these are valid. */
export const patterns = patternOfDepth(2);

/** Most of these are not. */
export const patternSoup = joined(
  fc.oneof(
    fc.constantFrom(..."ab1089()()[][]{}\\\\^$.|?*+-,:<>=!#' \nixPQEgkNc"),
    oneOf(
      String.raw`(? (?<n> (?P=n) \k<n> [: :] [:alpha:] {1,2} {2} {,2} \Q \E \x \x{41} \d \b (?x) (?i) (?^) (?n) (?<=`,
    ),
  ),
  { minLength: 1, maxLength: 7 },
);

export const subjects = joined(
  fc.oneof({ weight: 4, arbitrary: oneOf('a a b') }, fc.constantFrom(...'AB/1 .]{-\n\n\r\xe9\xc9\xa0\x85')),
  { maxLength: 9 },
);
