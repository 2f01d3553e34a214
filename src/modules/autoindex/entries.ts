import { raiseBudget } from '../../http/budget.ts';
import { HttpError } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { findFile, readStartOf } from '../../http/request-files.ts';
import { lookUpFile } from '../../http/subrequest.ts';
import { giveWay } from '../../http/waiting.ts';
import { trim } from '../../support/bytes.ts';
import { isDirectory, isRegularFile } from '../../support/file-info.ts';
import { isTurnOver } from '../../support/turns.ts';
import { hasAction } from '../actions.ts';
import { descriptions, IndexOption } from './settings.ts';
import { hasColumns, shows, type View } from './view.ts';

export interface Entry {
  /** A directory's ends in a slash. */
  name: string;
  /** Undefined for a directory. */
  size: number | undefined;
  modifiedAt: number;
  /** HTML. */
  description: string;
}

/** The number of entries has a limit of its own, and each is judged by all the rules of its directory. */
const STEPS_PER_ENTRY = 10_000;
/** One AddDescription can describe every entry, and the page is built in memory. */
const MAX_DESCRIPTIONS_BYTES = 16 * 1024 * 1024;
const TITLE_WITHIN_BYTES = 8192;

/** True when a client that asked for it would get the file's own bytes, so that showing them gives nothing away. */
export function isPlainText(found: Request): boolean {
  const isStatic = (found.handler ?? 'default-handler') === 'default-handler' && !hasAction(found);
  return found.status === 200 && isStatic && isRegularFile(found.file) && /^text\//i.test(found.contentType ?? '');
}

export const isHtml = ({ contentType = '' }: Request): boolean => /^text\/html\b/i.test(contentType);

/** Up to `maxBytes` from the start. Undefined when it cannot be read. */
function readStart(found: Request, maxBytes: number): Promise<string | undefined> {
  const read = readStartOf(found, found.filename, Math.min(found.file?.size ?? 0, maxBytes));
  return read.then((start) => start.toString('latin1')).catch(() => undefined);
}

async function titleOf(found: Request): Promise<string> {
  const start = isHtml(found) && isPlainText(found) ? await readStart(found, TITLE_WITHIN_BYTES) : undefined;
  // It is HTML already, and has no tag.
  return trim(/<title>([^<]*)/i.exec(start ?? '')?.[1] ?? '');
}

async function entryFor(name: string, request: Request, view: View): Promise<Entry | undefined> {
  const path = request.filename + name;
  const info = await findFile(request, path);
  if (!info || !(isDirectory(info) || isRegularFile(info))) return undefined;
  const slash = isDirectory(info) ? '/' : '';
  const found = await lookUpFile(request, name, slash);
  const isForbidden = found.status === 401 || found.status === 403;
  if (found.status >= 400 && !(isForbidden && shows(view, IndexOption.ShowForbidden))) return undefined;
  let description = request.settings.get(descriptions).find(({ matches }) => matches(path))?.html;
  if (!slash && hasColumns(view) && shows(view, IndexOption.ScanHTMLTitles)) description ??= await titleOf(found);
  return {
    name: name + slash,
    size: slash ? undefined : info.size,
    modifiedAt: info.mtimeMs,
    description: description ?? '',
  };
}

/** Those that the client may have, each judged by a subrequest. `filename` and `uri` end in a slash. */
export async function visibleEntries(names: readonly string[], request: Request, view: View): Promise<Entry[]> {
  const entries: Entry[] = [];
  let descriptionsBytes = 0;
  for (const name of names) {
    if (isTurnOver()) await giveWay(request, () => {});
    if (request.exchange.closed) break;
    raiseBudget(request, STEPS_PER_ENTRY);
    const entry = await entryFor(name, request, view);
    if (!entry) continue;
    entries.push(entry);
    descriptionsBytes += entry.description.length;
    if (descriptionsBytes > MAX_DESCRIPTIONS_BYTES) {
      const fault = `the descriptions of ${request.filename} exceed the limit of ${MAX_DESCRIPTIONS_BYTES} bytes`;
      throw new HttpError(500, `${fault}: shorten them, or split the directory up`, 'autoindex');
    }
  }
  return entries;
}
