import { LeaseQueue } from '#src/pool/lease-queue.js';
import { Pool } from '#src/pool/pool.js';

const CORES = 2;
const limit = (value) => ({ value, origin: `limit ${value}` });

/** The real pool and real worker queues, with a clock that the test moves and processes that are only records. */
export class Simulation {
  time = 1000;
  processes = [];
  messages = 0;
  log = [];
  #timers = [];
  #queues = new Map();

  constructor({ maxProcesses = 1000, score = {}, latency = () => 0.1 } = {}) {
    this.latency = latency;
    const rules = { perSpawn: 1, perExit: 2, decayPerSecond: 1, limit: 10, forgivesHealthyExits: true, ...score };
    const starter = { start: (spec, _socket, onExit) => this.#start(spec, onExit) };
    const poolRules = {
      maxProcesses: limit(maxProcesses),
      killGraceMs: 3000,
      score: rules,
      cores: CORES,
      warn: (message) => this.log.push(message),
    };
    this.pool = new Pool(starter, this, poolRules);
  }

  now() {
    return this.time;
  }

  after(delay, action) {
    const timer = { at: this.time + delay, action };
    this.#timers.splice(this.#timers.findLastIndex(({ at }) => at <= timer.at) + 1, 0, timer);
    return { cancel: () => Object.assign(timer, { action: () => {} }) };
  }

  advance(milliseconds) {
    const end = this.time + milliseconds;
    while (this.#timers[0]?.at <= end) {
      const { at, action } = this.#timers.shift();
      this.time = at;
      action();
    }
    this.time = end;
  }

  alive(name) {
    return this.processes.filter((process) => process.isAlive && (name === undefined || process.name === name));
  }

  define(
    name,
    {
      site = 'main.test',
      group = name,
      max = 100,
      min = 0,
      idle = 0,
      lifetime = 0,
      maxRequests = 0,
      maxQueue = 0,
    } = {},
  ) {
    const limits = { maxProcesses: max, idleTimeout: idle, lifetime, maxRequests, maxQueueLength: maxQueue };
    return {
      key: name,
      generation: 0,
      groupKey: group,
      serverName: site,
      sockets: { listen: () => ({ name: '', close() {} }) },
      program: { argv: [name] },
      minProcesses: min,
      ...Object.fromEntries(Object.entries(limits).map(([key, value]) => [key, limit(value)])),
      log: (_level, message) => this.log.push(message),
    };
  }

  /**
   * The result gains `startedAt` and `pid`, then `doneAt`; or `refusal`. With `crashes` it kills its process. With
   * `computes` it needs a core all the time, and so takes longer when it must share one.
   */
  request(spec, { worker = 0, takes = 1, timeout = 64_000, crashes = false, computes = false, onDone } = {}) {
    const queue = this.#queueFor(spec, worker);
    const request = { since: this.time, deadline: this.time + timeout, describeRequest: () => 'request' };
    request.refuse = (cause) => Object.assign(request, { refusal: cause, refusedAt: this.time });
    request.cancel = () => queue.cancel(request);
    request.start = (lease) => {
      const process = this.processes[lease.pid - 1];
      if (process.isBusy) throw new Error(`process ${lease.pid} was given two requests at once`);
      Object.assign(request, { startedAt: this.time, pid: lease.pid });
      process.isBusy = true;
      process.isComputing = computes;
      const slowdown = computes ? Math.max(1, this.processes.filter((one) => one.isComputing).length / CORES) : 1;
      this.after(takes * slowdown, () => {
        Object.assign(process, { isBusy: false, isComputing: false });
        process.times.turns++;
        process.times.runMs += computes ? takes : 0;
        process.times.waitMs += takes * (slowdown - 1);
        request.doneAt = this.time;
        if (crashes) {
          process.exit(1);
          queue.discard(lease, { what: 'it crashed' });
        } else {
          lease.served++;
          queue.free(lease);
        }
        onDone?.(request);
      });
    };
    queue.enqueue(request);
    return request;
  }

  #start(spec, onExit) {
    const process = {
      name: spec.key,
      pid: this.processes.length + 1,
      isAlive: true,
      startedAt: this.time,
      times: { runMs: 0, waitMs: 0, turns: 0 },
      cpuTimes: () => ({ ...process.times }),
    };
    process.exit = (code) => {
      if (!process.isAlive) return;
      process.isAlive = false;
      onExit({ code, description: `exited with status ${code}` });
    };
    process.terminate = () => this.after(2, () => process.exit(null));
    this.processes.push(process);
    return process;
  }

  /** Like a socket: late, but in order. */
  #channel(deliver) {
    let lastArrival = 0;
    return (message) => {
      this.messages++;
      lastArrival = Math.max(lastArrival + 0.001, this.time + this.latency());
      this.after(lastArrival - this.time, () => deliver(message));
    };
  }

  #queueFor(spec, worker) {
    const key = `${worker} ${spec.key}`;
    if (!this.#queues.has(key)) {
      const joined = this.pool.join(
        spec,
        this.#channel((message) => queue.receive(message)),
      );
      const queue = new LeaseQueue(
        this,
        this.#channel((message) => this.pool.receive(joined, message)),
      );
      this.#queues.set(key, queue);
    }
    return this.#queues.get(key);
  }
}
