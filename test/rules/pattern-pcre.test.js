import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import t from 'tap';
import { compilePattern, PatternError } from '#src/pattern/pattern.js';
import { needs } from '../support/requirements.js';
import { patternSoup, patterns, subjects } from './generated-patterns.js';

const seed = Number(process.env.SEED ?? 1);
const numRuns = Number(process.env.RUNS ?? 600);

// Apache's options are s and D. The optimisations that are switched off have had faults of their own.
const SCRIPT = `<?php
ini_set('pcre.jit', '0');
ini_set('memory_limit', '-1');
$answers = [];
foreach (json_decode('@CASES@') as [$pattern, $subjects]) {
  $regex = "\\x01(*NO_AUTO_POSSESS)(*NO_START_OPT)(*NO_DOTSTAR_ANCHOR)" . hex2bin($pattern) . "\\x01sD";
  $answers[] = @preg_match($regex, '') === false ? 'invalid' : array_map(function ($subject) use ($regex) {
    $found = preg_match($regex, hex2bin($subject), $groups, PREG_UNMATCHED_AS_NULL);
    $numbered = array_values(array_filter($groups, 'is_int', ARRAY_FILTER_USE_KEY));
    return $found === false ? 'limit' : array_map(fn ($group) => $group === null ? null : bin2hex($group), $numbered);
  }, $subjects);
}
echo json_encode($answers);`;

const hex = (bytes) => Buffer.from(bytes, 'latin1').toString('hex');
const shown = (match) => JSON.stringify([...(match ?? [])].map((group) => (group === undefined ? null : hex(group))));

function askPcre(cases) {
  const input = SCRIPT.replace(
    '@CASES@',
    JSON.stringify(cases.map(([source, texts]) => [hex(source), texts.map(hex)])),
  );
  return JSON.parse(execFileSync('php-cgi', ['-n', '-q'], { input, maxBuffer: 2 ** 28 }));
}

function disagreement([source, texts], expected) {
  let pattern;
  try {
    pattern = compilePattern(source);
  } catch (error) {
    if (!(error instanceof PatternError)) throw error;
    return expected === 'invalid' || /not supported/.test(error.message) ? [] : { source, refused: error.message };
  }
  if (expected === 'invalid') return { source, accepted: true };
  return texts.flatMap((subject, at) => {
    const wanted = JSON.stringify(expected[at]);
    const found = [pattern.exec(subject), pattern.search(subject, 0)].map(shown);
    return expected[at] === 'limit' || found.every((one) => one === wanted) ? [] : { source, subject, wanted, found };
  });
}

function compare(t, sources, subject) {
  const cases = fc.sample(fc.tuple(sources, fc.array(subject, { minLength: 6, maxLength: 6 })), { seed, numRuns });
  const answers = askPcre(cases);
  t.ok(answers.filter((answer) => answer !== 'invalid').length > numRuns / 5, 'enough of them are valid');
  t.same(cases.flatMap((one, at) => disagreement(one, answers[at])).slice(0, 8), []);
}

t.test('generated patterns capture what PCRE captures', needs('php'), async (t) => compare(t, patterns, subjects));

t.test('so they do once the matcher remembers its failures', needs('php'), async (t) => {
  // The first branch fails, at such a cost that all the rest is matched with failures remembered.
  const costly = patterns.map((source) => `^(?:|){10}(?!)|(?:${source})b`);
  compare(t, costly, subjects);
});

t.test('arbitrary text is valid exactly when PCRE says so', needs('php'), async (t) => {
  // PHP would take a last backslash to escape its delimiter.
  compare(
    t,
    patternSoup.filter((source) => !source.endsWith('\\')),
    subjects,
  );
});
