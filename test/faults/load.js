import { Pool } from 'undici';
import { until } from '../support/client.js';
import { descriptorCount, residentMegabytes } from '../support/processes.js';
import { PHP, Site } from '../support/site.js';

const IS_SHORT = process.env.FAULTS === 'short';
export const CLIENTS = 8;
const ANSWER_WITHIN_MS = 30_000;
const REPEATS = 200;

/** Records that it ran, and answers with its id over and over, so that a stray byte of another answer shows. */
const ECHO_PAGE = `<?php
$id = $_REQUEST['id'];
file_put_contents('@ROOT@/logs/runs', "$id\\n", FILE_APPEND);
echo str_repeat("$id;", ${REPEATS});`;

export async function startLoadedSite(t, { conf = '', files = {}, ...options } = {}) {
  // It lasts until the file's end, for `memoryReturns`.
  const site = await Site.create(t.parent, {
    conf: `${PHP}FcgidMaxProcessesPerClass 4\nFcgidErrorScanInterval 1\n${conf}`,
    files: { 'www/echo.php': ECHO_PAGE, 'logs/runs': { content: '', mode: 0o666 }, ...files },
  });
  return site.start(options);
}

/** Clients that send numbered GETs and POSTs on kept connections, one after another, and account for every one. */
class Load {
  counts = { sent: 0, answered: 0, errorPages: 0, lost: 0, mixedUp: 0, doubled: 0 };
  #isRunning = true;

  constructor(site, path = '/echo.php') {
    this.site = site;
    this.pool = new Pool(`http://127.0.0.1:${site.port}`, {
      connections: CLIENTS,
      headersTimeout: ANSWER_WITHIN_MS,
      bodyTimeout: ANSWER_WITHIN_MS,
    });
    this.clients = Array.from({ length: CLIENTS }, async () => {
      while (this.#isRunning) this.counts[await this.#send(path, ++this.counts.sent)]++;
    });
  }

  /** Resolves once this many more requests have been answered well. */
  async progress(requests) {
    const goal = this.counts.answered + requests;
    await until(
      () => this.counts.answered >= goal,
      () => `${requests} more answers: ${JSON.stringify(this.counts)}`,
      90_000,
    );
  }

  async stop() {
    this.#isRunning = false;
    await Promise.all(this.clients);
    await this.pool.close();
    const runs = this.site.read('logs/runs').split('\n');
    this.counts.doubled = runs.length - new Set(runs).size;
    return this.counts;
  }

  async #send(path, id) {
    const post = {
      method: 'POST',
      path,
      body: `id=${id}`,
      headers: { 'content-type': 'application/x-www-form-urlencoded' },
    };
    try {
      // Not idempotent, so that the client never hides a loss by sending again.
      const { statusCode, body } = await this.pool.request({
        ...(id % 3 ? { method: 'GET', path: `${path}?id=${id}` } : post),
        idempotent: false,
      });
      const text = await body.text();
      if (statusCode !== 200) return 'errorPages';
      return text === `${id};`.repeat(REPEATS) ? 'answered' : 'mixedUp';
    } catch {
      return 'lost';
    }
  }
}

/** What the supervisor and the workers hold, not counting the output and the listening socket of each application. */
function resourcesOf(site) {
  const pids = [site.server.pid, ...site.workers()];
  const sum = (measure) => pids.reduce((total, pid) => total + measure(pid), 0);
  return {
    descriptors: sum(descriptorCount) - 2 * site.applications().length,
    megabytes: Math.round(sum(residentMegabytes)),
  };
}

/** Each process may open its spare descriptors, such as /dev/null, at first use. */
const DESCRIPTOR_SLACK = 4;
/**
 * The first reading follows a single request. Load also pages in Node's compiler and leaves compiled code, and after
 * large uploads glibc keeps some 10 MB a worker for reuse.
 */
const MEMORY_SLACK = 1.2;
const survivors = [];

/**
 * Runs `inflict` under load. It gives the number of requests that the fault may have hit directly; no more than
 * that may fail, none may run twice or get another's bytes, and the server must give back what it took.
 */
export async function underLoad(t, site, inflict, path = '/echo.php') {
  await site.get(`${path}?id=warm`);
  const before = resourcesOf(site);
  const load = new Load(site, path);
  let hits;
  try {
    await load.progress(100);
    hits = (await inflict(load)) ?? 0;
    await load.progress(200);
  } finally {
    await load.stop();
  }
  const { counts } = load;
  t.ok(counts.errorPages + counts.lost <= hits, `at most ${hits} requests fail`, { counts });
  t.same([counts.mixedUp, counts.doubled], [0, 0], 'none is mixed up or doubled');
  const settled = () => {
    const now = site.workers().length === 2 && resourcesOf(site);
    return now.descriptors <= before.descriptors + DESCRIPTOR_SLACK;
  };
  await until(settled, () => `descriptors to return to ${before.descriptors} from ${resourcesOf(site).descriptors}`);
  t.notMatch(site.read('logs/error.log'), 'internal error');
  survivors.push({ name: t.name, site, before, figures: { hits, ...counts } });
}

/** Last in each file. A server gives memory back once it has been calm for a while, and they all wait for that together. */
export async function memoryReturns(t) {
  for (const { name, site, before, figures } of survivors) {
    const isBack = () => resourcesOf(site).megabytes <= before.megabytes * MEMORY_SLACK;
    const what = () => `memory to return to ${before.megabytes} MB from ${resourcesOf(site).megabytes}`;
    await t.resolves(until(isBack, what, 60_000), name);
    t.comment(`result ${name}: ${JSON.stringify({ ...figures, before, after: resourcesOf(site) })}`);
  }
}

export const rounds = (short, full) => Array.from({ length: IS_SHORT ? short : full }, (_, round) => round);
