import { isDeepStrictEqual } from 'node:util';
import { dropBody } from './observe.js';

const MAX_LINES_SHOWN = 12;

function differingLines(want, got) {
  const [wanted, received] = [want.split('\n'), got.split('\n')];
  const only = (lines, others, sign) => lines.filter((line) => !others.includes(line)).map((line) => sign + line);
  const lines = [...only(wanted, received, '-'), ...only(received, wanted, '+')];
  return lines.length > 0 ? JSON.stringify(lines.slice(0, MAX_LINES_SHOWN)) : 'the same lines in another order';
}

function differences(want, got, where = '') {
  if (isDeepStrictEqual(want, got)) return [];
  if (typeof want === 'string' && typeof got === 'string' && want.includes('\n'))
    return [`${where}: ${differingLines(want, got)}`];
  if (!want || !got || typeof want !== 'object' || Array.isArray(want))
    return [`${where}: want ${JSON.stringify(want)}, got ${JSON.stringify(got)}`];
  if (want.status !== got.status) return [`status: want ${want.status}, got ${got.status}`];
  return Object.keys({ ...want, ...got }).flatMap((key) => differences(want[key], got[key], key));
}

/** One line for each way in which what was seen differs from the recording. */
export function faults(testCase, recorded, seen) {
  if (recorded?.length !== seen.length) return ['not recorded: ask Apache, with --record'];
  return recorded.flatMap((want, index) => {
    const got = want?.builtInPage ? { ...dropBody(seen[index]), builtInPage: true } : seen[index];
    const step = testCase.steps?.[index] ?? '-t';
    const label = step.send ?? JSON.stringify(step).slice(0, 60);
    return differences(want, got).map((line) => `step ${index + 1} (${label}) ${line}`);
  });
}
