// One php-fpm serves all of a site's sets of php_value lines, so that they share its cache. Each request names the
// file with its own set. PHP_VALUE cannot do that job: it stays in the child, and overrides an admin value.
import { HttpError } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { perRuntime } from '../../http/runtime.ts';
import { LONGEST_TIMER_MS, systemClock } from '../../support/clock.ts';
import { errorMessage } from '../../support/errors.ts';
import { defineTopic } from '../../support/link.ts';
import type { MaybePromise } from '../../support/maybe-async.ts';
import { queueTimeout } from '../fcgid/settings.ts';
import type { Supervision } from '../module.ts';
import { GeneratedFiles } from './generated-files.ts';
import { type Assignment, iniLines } from './ini.ts';
import { checkedAssignments, phpIdentity } from './launcher.ts';

/** A worker asks again for a file after this long. It is kept for longer than a request can wait after that. */
const RENEW_AFTER_MS = 60_000;
const SPARE_MS = 600_000;
const MAX_SETS_PER_HOST = 2000;
const PATIENCE_MS = 10_000;

const valueFileTopic = defineTopic<{ hostIndex: number; values: readonly Assignment[] }, string>('php.value-file');

export function offerValueFiles(supervision: Supervision): void {
  const { config } = supervision;
  const generated = GeneratedFiles.of(config);
  const expiries = new Map<number, Map<string, NodeJS.Timeout>>();
  supervision.onWorker((link) =>
    link.on(valueFileTopic, ({ hostIndex, values }) => {
      const host = config.hosts[hostIndex];
      if (!host) throw new Error('a worker named no known host');
      const text = iniLines(checkedAssignments(values));
      const directory = generated.directoryFor([host.index, text]);
      const ofHost = expiries.get(host.index) ?? new Map<string, NodeJS.Timeout>();
      const expiry = ofHost.get(directory);
      if (!expiry && ofHost.size >= MAX_SETS_PER_HOST)
        throw new Error(`its host has lately used ${MAX_SETS_PER_HOST} different sets of them, which is the limit`);
      const release = generated.hold(directory, { values: text }, phpIdentity(config, host));
      const expire = (): void => {
        ofHost.delete(directory);
        release();
      };
      // One hold is enough. A further one only makes sure that the file is there.
      if (expiry) release();
      const keepMs = Math.min(RENEW_AFTER_MS + host.settings.get(queueTimeout) * 1000 + SPARE_MS, LONGEST_TIMER_MS);
      expiries.set(host.index, ofHost.set(directory, expiry?.refresh() ?? setTimeout(expire, keepMs).unref()));
      return `${directory}/values`;
    }),
  );
  supervision.onEnd(() => {
    for (const ofHost of expiries.values()) for (const expiry of ofHost.values()) clearTimeout(expiry);
    generated.remove();
  });
}

interface KnownFile {
  hostIndex: number;
  path: MaybePromise<string>;
  askedAt: number;
}

const knownFiles = perRuntime(() => new WeakMap<readonly Assignment[], KnownFile>());

/** The path of a file that has these values. */
export function valueFileFor({ runtime, host, uri }: Request, values: readonly Assignment[]): MaybePromise<string> {
  const files = knownFiles(runtime);
  const known = files.get(values);
  const askedAt = systemClock.now();
  if (known?.hostIndex === host.index && askedAt - known.askedAt < RENEW_AFTER_MS) return known.path;
  const path = runtime.supervisor.call(valueFileTopic, { hostIndex: host.index, values }, PATIENCE_MS).then(
    (answer) => {
      files.set(values, { hostIndex: host.index, path: answer, askedAt });
      return answer;
    },
    (error) => {
      files.delete(values);
      throw new HttpError(500, `${uri} cannot be given its PHP settings: ${errorMessage(error)}`);
    },
  );
  files.set(values, { hostIndex: host.index, path, askedAt });
  return path;
}
