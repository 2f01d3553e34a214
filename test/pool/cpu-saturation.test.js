import t from 'tap';
import { cpuTimesOf } from '#src/support/process-info.js';
import { Simulation } from './simulation.js';

/** 16 clients over two workers. Each sends its next request, as `page` then is, when it has its answer. */
function underLoad(page) {
  const simulation = new Simulation({ score: { limit: 100 } });
  const spec = simulation.define('app');
  let done = [];
  const send = (worker) => {
    const onDone = (request) => {
      done.push(request);
      if (!page.isLast) send(worker);
    };
    simulation.request(spec, { ...page, worker, onDone });
  };
  for (let client = 0; client < 16; client++) send(client % 2);
  const observe = (milliseconds) => {
    const { messages } = simulation;
    done = [];
    simulation.advance(milliseconds);
    return {
      answers: done.length,
      processes: new Set(done.map(({ pid }) => pid)).size,
      longestWait: Math.max(...done.map(({ since, startedAt }) => startedAt - since)),
      messages: simulation.messages - messages,
    };
  };
  observe(3000);
  return { simulation, spec, observe };
}

t.test('pages that only compute get one process more than there are cores, and cost no messages', async (t) => {
  const seen = underLoad({ takes: 6, computes: true }).observe(3000);
  t.has(seen, { processes: 3, messages: 0 });
  t.ok(seen.answers >= 0.99 * ((2 * 3000) / 6), 'which keeps both cores busy', seen);
});

t.test('pages that wait for something else get a process each', async (t) => {
  t.has(underLoad({ takes: 50 }).observe(1000), { processes: 16, longestWait: 0 });
});

t.test('so they do within two seconds of having computed', async (t) => {
  const page = { takes: 6, computes: true };
  const { observe } = underLoad(page);
  Object.assign(page, { takes: 50, computes: false });
  observe(2000);
  t.has(observe(1000), { processes: 16, longestWait: 0 });
});

t.test('no request waits long for a process, however slow those before it are', async (t) => {
  for (const takes of [20, 100, 1000]) {
    const seen = underLoad({ takes, computes: true }).observe(30_000);
    t.ok(seen.longestWait < 300, `pages of ${takes} ms`, seen);
  }
});

t.test('long requests that take every leased process leave room for the others', async (t) => {
  const { simulation, spec, observe } = underLoad({ takes: 6, computes: true });
  for (const worker of [0, 0, 1, 1]) simulation.request(spec, { worker, takes: 60_000 });
  t.ok(observe(1000).longestWait < 200);
  const seen = observe(3000);
  t.ok(seen.answers >= 0.95 * ((2 * 3000) / 6), 'at the full rate', seen);
});

t.test('a burst of pages that wait, soon after, is not held back for long', async (t) => {
  const page = { takes: 6, computes: true };
  const { simulation, spec, observe } = underLoad(page);
  page.isLast = true;
  observe(1000);
  const burst = Array.from({ length: 16 }, (_, at) => simulation.request(spec, { worker: at % 2, takes: 200 }));
  observe(1000);
  t.ok(Math.max(...burst.map(({ since, startedAt }) => startedAt - since)) < 70);
});

t.test('a class that waits because another has the cores keeps its processes', async (t) => {
  const { simulation, observe } = underLoad({ takes: 2, computes: true });
  const heavy = simulation.define('heavy');
  for (let count = 0; count < 20; count++) simulation.request(heavy, { takes: 60_000, computes: true });
  observe(3000);
  t.ok(observe(1000).longestWait < 30);
});

t.test("a process's times are read from the kernel", async (t) => {
  t.ok(cpuTimesOf(process.pid).runMs > 1 && cpuTimesOf(process.pid).turns > 0);
  t.equal(cpuTimesOf(0), undefined);
});
