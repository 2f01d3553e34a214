import { lowerCase } from '../../support/bytes.ts';
import { VERSION } from '../../support/version.ts';
import type { Report } from '../report.ts';
import { ALWAYS_IGNORED, differencesBetween, isOwnVariation, type Tolerance } from './differences.ts';
import { Progress } from './progress.ts';
import { type Compared, reportOf } from './report.ts';
import { type Replayed, readRequests } from './requests.ts';
import { Server, type ServerOptions } from './server.ts';

export interface CompareOptions extends ServerOptions {
  oldUrl: string;
  newUrl: string;
  files: readonly string[];
  limit: number;
  /** For the requests that name no host. */
  host: string | undefined;
  ignoredHeaders: readonly string[];
}

async function compareOne(
  request: Replayed,
  host: string,
  [old, fresh]: readonly [Server, Server],
  tolerance: Tolerance,
): Promise<Compared> {
  // Both hear the same Host, so that both choose the same site and build the same redirects.
  const first = await old.ask(request, host);
  const answer = await fresh.ask(request, host);
  const compared: Compared = { ...request, host, differences: [], unstable: [] };
  const differences = differencesBetween(first, answer, tolerance);
  if (differences.length === 0) return compared;
  // Asked after the new one, so that a clock which ticked in between has ticked for the old server too.
  const second = await old.ask(request, host);
  for (const difference of differences) {
    const isOwn = isOwnVariation(difference, [first, answer, second], tolerance);
    (isOwn ? compared.unstable : compared.differences).push(difference);
  }
  return compared;
}

function serverOptions(options: CompareOptions): ServerOptions {
  const headers = options.headers.filter(([name]) => lowerCase(name) !== 'host');
  if (!headers.some(([name]) => lowerCase(name) === 'user-agent'))
    headers.push(['User-Agent', `fcgidd-compare/${VERSION}`]);
  return { ...options, headers };
}

export async function compare(options: CompareOptions): Promise<Report> {
  const old = new Server(options.oldUrl, serverOptions(options));
  const fresh = new Server(options.newUrl, serverOptions(options));
  const { requests, skipped } = await readRequests(options.files, options.limit);
  if (requests.length === 0) {
    throw new Error(
      'the input has no GET or HEAD request: give an access log (common, combined, vhost_combined), or one URL or /path a line',
    );
  }
  const tolerance: Tolerance = {
    ignoredHeaders: new Set([...ALWAYS_IGNORED, ...options.ignoredHeaders.map(lowerCase)]),
    asOld: (text) => text.replaceAll(fresh.url.origin, old.url.origin),
  };
  const usualHost = options.host ?? options.headers.find(([name]) => lowerCase(name) === 'host')?.[1] ?? old.url.host;
  const progress = new Progress(requests.length);
  const results: Compared[] = [];
  try {
    for (const request of requests) {
      const result = await compareOne(request, request.host ?? usualHost, [old, fresh], tolerance);
      results.push(result);
      progress.advance(result.differences.length > 0);
    }
  } finally {
    progress.end();
    await Promise.all([old.close(), fresh.close()]);
  }
  if (results.every(({ unstable }) => unstable[0]?.kind === 'failure')) {
    throw new Error(`nothing could be compared: ${old.url.origin} gave ${results[0]?.unstable[0]?.old}`);
  }
  return reportOf(results, skipped, options);
}
