import t from 'tap';
import { timeToAnswerMs } from '#src/supervisor/watchdog.js';

const BEFORE = { runMs: 1000, waitMs: 1000, turns: 1, majorFaults: 3, isRunnable: true };
const CASES = {
  'a worker that spins has had all the time': [{ runMs: 1500 }, 500],
  'a worker that shares a core has had only its part': [{ runMs: 1050, waitMs: 1450 }, 50],
  'a worker that is never given a core has had no time': [{}, 0],
  'a worker that is blocked or stopped has had all the time': [{ isRunnable: false }, 500],
  'a blocked worker is excused its wait for a core': [{ isRunnable: false, waitMs: 1400 }, 100],
  'a worker that waits for swap has had no time': [{ isRunnable: false, majorFaults: 9 }, 0],
  'a late check counts as one check': [{ runMs: 60_000 }, 500],
};

for (const [title, [change, expected]] of Object.entries(CASES))
  t.equal(timeToAnswerMs(BEFORE, { ...BEFORE, ...change }), expected, title);
t.equal(timeToAnswerMs(undefined, undefined), 500, 'without figures from the kernel, all the time counts');
