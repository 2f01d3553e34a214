import type { Scope } from '../../config/scope.ts';
import { ConfigError } from '../../config/source.ts';
import { duration, onOff } from '../../config/values.ts';
import type { Request } from '../../http/request.ts';
import { lowerCase } from '../../support/bytes.ts';
import { type Worker, type WorkerOptions, workers } from './settings.ts';
import { type BackendUrl, mayShareSocket, parseBackendUrl, SCHEMES } from './url.ts';

export const NO_BALANCER = 'put a balancer such as HAProxy behind fcgidd, and name that as the one backend';

/** These size Apache's pools and buffers, or pace its retries. Here every request tries the backend. */
const INERT_OPTIONS = new Set(
  `retry min max smax acquire keepalive ping flushpackets flushwait iobuffersize receivebuffersize responsefieldsize
  addressttl`.split(/\s+/),
);

export function parseWorkerOptions(words: readonly string[], scope: Scope): WorkerOptions {
  const options: WorkerOptions = {};
  for (const word of words) {
    const [, name = '', value] = /^([^=]+)=(.+)$/.exec(word) ?? [];
    const key = lowerCase(name);
    if (value === undefined) throw new ConfigError(`takes key=value after the URL, got "${word}"`);
    if (key === 'timeout') options.timeoutMs = duration.parse(value, scope);
    else if (key === 'connectiontimeout') options.connectTimeoutMs = duration.parse(value, scope);
    else if (key === 'ttl') options.idleMs = duration.parse(value, scope);
    else if (key === 'enablereuse') options.reusesConnections = onOff.parse(value, scope);
    else if (key === 'disablereuse') options.reusesConnections = !onOff.parse(value, scope);
    else if (key === 'upgrade') options.upgrade = lowerCase(value).replace(/^any$/, '*');
    else if (!INERT_OPTIONS.has(key)) {
      const known = 'timeout, connectiontimeout, ttl, enablereuse, disablereuse and upgrade';
      throw new ConfigError(`cannot honour ${name}=: remove it (fcgidd has ${known})`, 'unsupported');
    }
  }
  return options;
}

function checkedBackendUrl(text: string): BackendUrl {
  const url = parseBackendUrl(text);
  if (!url)
    throw new ConfigError(`takes a URL such as http://127.0.0.1:3000/ or unix:/path|fcgi://name, got "${text}"`);
  if (url.scheme === 'balancer') throw new ConfigError(`cannot balance: ${NO_BALANCER}`, 'unsupported');
  if (!SCHEMES.includes(url.scheme))
    throw new ConfigError(`cannot speak ${url.scheme}: use one of ${SCHEMES.join(', ')}`, 'unsupported');
  if (url.authority.includes('@'))
    throw new ConfigError('takes no user in its URL: use RequestHeader set Authorization');
  return url;
}

const nameOf = ({ scheme, authority, path }: BackendUrl): string => `${scheme}://${authority}${path}`;

export function defineWorker(text: string, options: WorkerOptions, scope: Scope): void {
  const url = checkedBackendUrl(text);
  const { layer } = scope.frame.host;
  const worker = { url: nameOf(url).replace(/\$\d.*/, ''), socketPath: url.socketPath, options };
  layer.set(workers, [...(layer.own(workers) ?? []), worker], scope.source);
}

/** The workers of the URL's backend, whatever their paths, the longest name first. */
export function workersAt({ host }: Request, url: BackendUrl): Worker[] {
  const origin = nameOf({ ...url, path: '' });
  return host.settings
    .get(workers)
    .filter((worker) => (worker.url === origin || worker.url.startsWith(`${origin}/`)) && mayShareSocket(worker, url))
    .sort((one, other) => one.url.length - other.url.length)
    .reverse();
}

/** Joins the options of every one of them that the URL is below, the longest name having the last word. */
export function joinWorkers(candidates: readonly Worker[], url: BackendUrl): Omit<Worker, 'url'> {
  const matching = candidates.filter((worker) => nameOf(url).startsWith(worker.url));
  return {
    socketPath: url.socketPath ?? matching.find(({ socketPath }) => socketPath)?.socketPath,
    options: Object.assign({}, ...matching.map(({ options }) => options).reverse()),
  };
}
