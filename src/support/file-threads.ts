// Shares libuv's threads among slow file systems, so that one which hangs leaves threads for the others and for local files.
import { timedWait } from './slow-files.ts';

const THREADS = Number(process.env.UV_THREADPOOL_SIZE) || 4;
/** The rest is kept for local files, compression and name look-ups. */
const SLOW_THREADS = Math.max(1, Math.floor(THREADS * 0.75));
const MAX_WAITING_PER_SITE = 10_000;

export class FileSystemBusyError extends Error {}

interface Call {
  key: string | undefined;
  start(): Promise<void>;
}

interface Place {
  running: number;
  /** In the order of the sites' next turns. */
  waitingBySite: Map<string, Call[]>;
}

const places = new Map<string, Place>();
/** A call that has not begun sees every change made before a request that arrives now, so that one may share it. */
const notBegun = new Map<string, Promise<unknown>>();
let running = 0;

function startNext(place: Place): boolean {
  // A place never has more threads than it leaves free: half for the first, a quarter for the next, and so on.
  const [first] = place.running < SLOW_THREADS - running ? place.waitingBySite : [];
  if (!first) return false;
  const [site, calls] = first;
  const { key, start } = calls.shift() as Call;
  place.waitingBySite.delete(site);
  if (calls.length > 0) place.waitingBySite.set(site, calls);
  if (key !== undefined) notBegun.delete(key);
  running++;
  place.running++;
  void start().then(() => {
    running--;
    place.running--;
    startAll();
  });
  return true;
}

function startAll(): void {
  for (const [name, place] of [...places].sort(([, one], [, other]) => one.running - other.running)) {
    while (startNext(place));
    if (place.running === 0 && place.waitingBySite.size === 0) places.delete(name);
  }
}

/** Makes an asynchronous call on a place of `slowPlaceOf` when it has a thread. Calls with one `key` do the same. */
export function onFileThread<T>(name: string, site: string, call: () => Promise<T>, key?: string): Promise<T> {
  const shared = key === undefined ? undefined : notBegun.get(key);
  if (shared) return shared as Promise<T>;
  const place = places.get(name) ?? { running: 0, waitingBySite: new Map<string, Call[]>() };
  const calls = place.waitingBySite.get(site) ?? [];
  if (calls.length >= MAX_WAITING_PER_SITE) {
    return Promise.reject(new FileSystemBusyError(`${calls.length} file calls of ${site} wait for ${name} already`));
  }
  const result = new Promise<T>((resolve, reject) => {
    calls.push({ key, start: () => timedWait(site, call).then(resolve, reject) });
  });
  if (key !== undefined) notBegun.set(key, result);
  place.waitingBySite.set(site, calls);
  places.set(name, place);
  startAll();
  return result;
}
