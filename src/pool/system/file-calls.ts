// The supervisor's calls on a site's files. They are made off the event loop, since any path may lead to a mount that hangs.
import { slowPlaceOf } from '../../support/slow-files.ts';

const MAX_WAITING_CALLS = 10_000;

const lines = new Map<string, { length: number; last: Promise<unknown> }>();

/** The supervisor has only libuv's four threads, so each remote mount gets one at a time, and elsewhere each site. */
export function callOnSiteFile<T>(site: string, path: string, call: () => Promise<T>): Promise<T> {
  const place = slowPlaceOf(path, site) ?? site;
  const line = lines.get(place) ?? { length: 0, last: Promise.resolve() };
  if (line.length >= MAX_WAITING_CALLS)
    return Promise.reject(new Error(`${line.length} file calls wait for ${place} already`));
  const result = line.last.then(call);
  const leave = (): void => {
    if (--line.length === 0) lines.delete(place);
  };
  line.length++;
  line.last = result.then(leave, leave);
  lines.set(place, line);
  return result;
}
