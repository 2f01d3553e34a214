import fc from 'fast-check';
import t from 'tap';
import { Simulation } from './simulation.js';

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

t.test('requests one after another share one process, whichever worker gets them', async (t) => {
  const world = new Simulation();
  const app = world.define('app');
  for (let index = 0; index < 20; index++) {
    world.request(app, { worker: index % 3 });
    world.advance(3);
  }
  t.equal(world.processes.length, 1);
});

t.test('a steady stream of short requests costs no messages and no further process', async (t) => {
  const world = new Simulation();
  const app = world.define('app');
  const burst = () => {
    times(4, () => world.request(app));
    world.advance(5);
  };
  times(3, burst);
  const before = world.messages;
  times(200, burst);
  t.equal(world.messages, before);
  t.equal(world.processes.length, 1);
});

t.test(
  'the queue is first come, first served across workers, and is woken the moment the process is free',
  async (t) => {
    const world = new Simulation();
    const app = world.define('app', { max: 1 });
    const requests = [0, 1, 1, 0, 2, 0, 0, 1, 2, 2].map((worker) => {
      world.advance(2);
      return world.request(app, { worker, takes: 150 });
    });
    world.advance(5000);
    for (const [index, request] of requests.slice(1).entries()) {
      const gap = request.startedAt - requests[index].doneAt;
      t.ok(gap >= 0 && gap < 1, `request ${index + 1} starts ${gap} ms after the one before ends`);
    }
  },
);

t.test('a request that has left gives up its place', async (t) => {
  const world = new Simulation();
  const app = world.define('app', { max: 1 });
  const [first, gone, last] = times(3, () => world.request(app, { takes: 100 }));
  world.advance(50);
  gone.cancel();
  world.advance(1000);
  t.equal(gone.startedAt, undefined);
  t.equal(last.startedAt, first.doneAt);
});

t.test('a wait ends at its deadline, and the length of a queue counts all workers', async (t) => {
  const world = new Simulation();
  const app = world.define('app', { max: 1, maxQueue: 3 });
  const requests = times(7, (index) => {
    world.advance(30);
    return world.request(app, { worker: index % 2, takes: 5000, timeout: 2000 });
  });
  world.advance(3000);
  t.same(
    requests.map(({ refusal }) => refusal),
    [undefined, ...times(3, () => 'timeout'), ...times(3, () => 'overload')],
  );
  t.ok(requests[1].refusedAt - requests[1].deadline <= 10);
});

t.test('starts stop only above the score limit, and resume as it decays', async (t) => {
  const world = new Simulation();
  const app = world.define('app');
  times(30, () => world.request(app, { takes: 60_000 }));
  world.advance(500);
  t.equal(world.processes.length, 11);
  world.advance(3000);
  t.equal(world.processes.length, 14);
});

t.test('replacing a healthy process is free, unless the config has a score directive', async (t) => {
  const servedIn = (score) => {
    const world = new Simulation({ score });
    const app = world.define('app', { max: 1, maxRequests: 1 });
    const requests = times(100, () => world.request(app));
    world.advance(900);
    return requests.filter(({ doneAt }) => doneAt).length;
  };
  t.equal(servedIn({}), 100);
  t.equal(servedIn({ forgivesHealthyExits: false }), 4);
});

t.test('a crash loop is throttled even when the score directives allow anything', async (t) => {
  const world = new Simulation({ score: { perSpawn: 0, perExit: -1, limit: 100_000, forgivesHealthyExits: false } });
  const app = world.define('app');
  times(2000, () => {
    world.request(app, { crashes: true });
    world.advance(5);
  });
  t.ok(world.processes.length < 60, `${world.processes.length} starts in 10 s`);
});

t.test('at the global limit the longest idle process of another class makes room, minimum or not', async (t) => {
  const world = new Simulation({ maxProcesses: 2 });
  const requests = ['a', 'b', 'c'].map((name) => {
    const request = world.request(world.define(name, { min: 3 }));
    world.advance(200);
    return request;
  });
  t.same(
    world.alive().map(({ name }) => name),
    ['b', 'c'],
  );
  t.ok(requests[2].startedAt - requests[2].since < 5);
});

t.test('at the global limit a class that is never idle cannot starve another', async (t) => {
  const world = new Simulation({ maxProcesses: 2 });
  const [hog, other] = [world.define('hog'), world.define('other')];
  const pressOn = () => {
    world.request(hog, { takes: 20 });
    world.advance(9);
  };
  times(100, pressOn);
  const late = world.request(other);
  times(100, pressOn);
  t.ok(late.doneAt - late.since < 300, `waited ${late.doneAt - late.since} ms`);
});

t.test('links to one program share its limit, and a process serves only the link that started it', async (t) => {
  const world = new Simulation();
  const links = ['a', 'b', 'c'].map((name) => world.define(name, { group: 'program', max: 2 }));
  let most = 0;
  world.pool.onChange = () => {
    most = Math.max(most, world.alive().length);
  };
  const requests = times(30, (index) => world.request(links[index % 3], { worker: index % 2, takes: 50 }));
  world.advance(10_000);
  t.equal(most, 2);
  t.same(
    requests.map(({ pid }) => world.processes[pid - 1].name),
    times(30, (index) => links[index % 3].key),
  );
});

t.test('at the global limit a quiet site gets the first place that comes free, not the last', async (t) => {
  const world = new Simulation({ maxProcesses: 4 });
  const hogs = times(6, (index) => world.define(`hog ${index}`, { site: 'busy.test' }));
  const slow = times(60, (index) => world.request(hogs[index % 6], { takes: 1500 }));
  world.advance(100);
  const quiet = world.request(world.define('quiet', { site: 'quiet.test' }));
  world.advance(60_000);
  t.equal(slow.filter(({ startedAt }) => startedAt < quiet.startedAt - 10).length, 4);
  t.ok(slow.every(({ doneAt }) => doneAt));
  t.match(world.log.join('\n'), /limit 4 is reached, and busy\.test holds 4 of the places/);
});

t.test("at the global limit a busy site cannot take a quiet site's last process before its idle timeout", async (t) => {
  const world = new Simulation({ maxProcesses: 4 });
  const [hog, quiet] = ['busy', 'quiet'].map((name) => world.define(name, { site: `${name}.test`, min: 3, idle: 10 }));
  const first = world.request(quiet);
  world.advance(500);
  times(60, () => world.request(hog, { takes: 1500 }));
  world.advance(5000);
  const second = world.request(quiet);
  world.advance(10);
  t.equal(second.pid, first.pid);
  world.advance(11_000);
  t.equal(world.alive('busy').length, 4);
});

t.test('idleness retires down to the minimum and no further', async (t) => {
  const world = new Simulation();
  const app = world.define('app', { min: 2, idle: 1 });
  times(5, () => world.request(app, { takes: 500 }));
  world.advance(1000);
  t.equal(world.alive().length, 5);
  world.advance(60_000);
  t.equal(world.alive().length, 2);
});

t.test('the lifetime holds for a process that is never idle, and cuts no request short', async (t) => {
  const world = new Simulation();
  const app = world.define('app', { max: 1, lifetime: 1 });
  const requests = times(300, () => world.request(app, { takes: 10 }));
  world.advance(4000);
  t.ok(requests.every(({ doneAt }) => doneAt));
  t.ok(world.processes.length >= 3);
});

t.test('under any load and any delays, limits hold and every request is served once', async (t) => {
  const arrival = fc.record({
    gap: fc.nat(30),
    worker: fc.nat(2),
    app: fc.nat(2),
    takes: fc.integer({ min: 1, max: 60 }),
    computes: fc.boolean(),
    crashes: fc.nat(20).map((n) => n === 1),
  });
  const limits = fc.record({ max: fc.integer({ min: 1, max: 3 }), maxRequests: fc.nat(4), lifetime: fc.nat(1) });
  const latencies = fc.array(fc.nat(12), { minLength: 1 });
  const scenario = [
    fc.array(arrival, { maxLength: 80, size: 'max' }),
    fc.integer({ min: 1, max: 5 }),
    limits,
    latencies,
  ];
  const property = fc.property(...scenario, (arrivals, maxProcesses, classLimits, delays) => {
    let sent = 0;
    const world = new Simulation({ maxProcesses, latency: () => delays[sent++ % delays.length] });
    const apps = ['a', 'b', 'c'].map((name) =>
      world.define(name, { ...classLimits, site: name === 'a' ? 'one' : 'two' }),
    );
    let isWithinLimits = true;
    world.pool.onChange = () => {
      isWithinLimits &&=
        world.alive().length <= maxProcesses && apps.every(({ key }) => world.alive(key).length <= classLimits.max);
    };
    const requests = arrivals.map(({ gap, app, ...options }) => {
      world.advance(gap);
      return world.request(apps[app], options);
    });
    world.advance(63_000);
    const overworked = ({ pid }) =>
      classLimits.maxRequests > 0 && requests.filter((one) => one.pid === pid).length > classLimits.maxRequests;
    return isWithinLimits && requests.every(({ doneAt }) => doneAt) && !world.processes.some(overworked);
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 150 }));
});
