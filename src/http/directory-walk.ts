import { type Htaccess, MAX_HTACCESS_BYTES_PER_PATH } from '../config/htaccess.ts';
import { type OverridePolicy, overridePolicy } from '../config/override.ts';
import { defineDerived, type Settings } from '../config/settings.ts';
import { isError, place } from '../config/source.ts';
import { errorCode, errorMessage } from '../support/errors.ts';
import { UnsuitableFileError } from '../support/file-cache.ts';
import { type FileInfo, isDirectory, isRegularFile } from '../support/file-info.ts';
import type { MaybePromise } from '../support/maybe-async.ts';
import { normalizePath } from '../support/url.ts';
import { spend } from './budget.ts';
import { hasOption, Option } from './core-settings.ts';
import { type DirectoryStep, rootStep } from './directory-steps.ts';
import { readHtaccess } from './htaccess-file.ts';
import { HttpError } from './outcome.ts';
import type { Request } from './request.ts';
import { isInterruption, lookAt, lookAtIfReachable } from './request-files.ts';
import { directorySections, mergeIfMatching, mergeLayer, type Section } from './sections.ts';
import { goOnAfter, mayWait, runLines, untilAnswered, Waiting } from './waiting.ts';

/** Apache sorts these by their number of slashes too, though its manual speaks only of the order in the file. */
const patternSections = defineDerived((settings) =>
  settings
    .get(directorySections)
    .flatMap((sections) => sections.patterns)
    .sort((one, other) => one.depth - other.depth),
);

/** Our own limits, and a lack of descriptors or memory, are a 500; anything else is the file's fault. */
function refusalFor(error: unknown, what: string): unknown {
  if (isInterruption(error)) return error;
  const isOurs = error instanceof UnsuitableFileError || /^E([MN]FILE|NOMEM|IO)$/.test(errorCode(error) ?? '');
  return new HttpError(isOurs ? 500 : 403, `${what}: ${errorMessage(error)}`);
}

function look(request: Request, path: string, ofLink = false): FileInfo | undefined {
  try {
    return lookAt(request, path, ofLink);
  } catch (error) {
    throw refusalFor(error, `cannot reach ${path}`);
  }
}

function findHtaccess(request: Request, step: DirectoryStep, policy: OverridePolicy): Htaccess | undefined {
  for (const file of step.accessFiles) {
    try {
      const htaccess = readHtaccess(request, file, policy);
      if (htaccess) return htaccess;
    } catch (error) {
      if (errorCode(error) !== 'ENOENT') throw refusalFor(error, `cannot read ${file}, so its directory is closed`);
    }
  }
  return undefined;
}

function mergeHtaccess(request: Request, htaccess: Htaccess): void {
  if (htaccess.isBroken) {
    const errors = htaccess.problems.filter(isError).slice(0, 3);
    throw new HttpError(500, errors.map(({ source, message }) => `${place(source)}: ${message}`).join('; '));
  }
  if (!htaccess.warningsLogged) {
    htaccess.warningsLogged = true;
    for (const { source, message } of htaccess.problems) request.log('core', 'warn', `${place(source)}: ${message}`);
  }
  mergeLayer(request, htaccess.layer);
}

/** Gives the size of the directory's .htaccess. */
function enterDirectory(request: Request, step: DirectoryStep, isAboveRoot: boolean): number {
  for (const layer of step.layers) mergeLayer(request, layer);
  const policy = request.settings.get(overridePolicy);
  // Above the document root a file that may say nothing would close the whole site, so no working one has it.
  if (!policy || (policy.isNotGiven && isAboveRoot)) return 0;
  const htaccess = findHtaccess(request, step, policy);
  if (htaccess) mergeHtaccess(request, htaccess);
  return htaccess?.bytes ?? 0;
}

const followsEveryLink = defineDerived(
  (settings) => hasOption(settings, Option.FollowSymLinks) && !hasOption(settings, Option.SymLinksIfOwnerMatch),
);

/** The options of the directory that holds a link decide whether it is followed. */
function checkSymbolicLink(request: Request, path: string): void {
  const ownersMustMatch = hasOption(request.settings, Option.SymLinksIfOwnerMatch);
  const link = look(request, path, true);
  if (!link?.isSymbolicLink() || (ownersMustMatch && look(request, path)?.uid === link.uid)) return;
  const rule = ownersMustMatch ? 'SymLinksIfOwnerMatch needs one owner for both ends' : 'Options lacks FollowSymLinks';
  throw new HttpError(403, `the symbolic link ${path} is not followed: ${rule}`);
}

/** A link to nothing is refused, as on Apache, instead of counting as a missing file. */
function lookThroughLink(request: Request, path: string): FileInfo | undefined {
  const entry = look(request, path, true);
  if (!entry?.isSymbolicLink()) return entry;
  const target = look(request, path);
  if (!target) throw new HttpError(403, `the symbolic link ${path} leads nowhere`);
  return target;
}

/** How much of the path is known to be directories, which spares asking about each. */
function knownDirectoryLength(request: Request, path: string, whole: FileInfo | undefined, root: string): number {
  if (whole) return path.length - 1;
  return root && isDirectory(lookAtIfReachable(request, root)) ? root.length : 0;
}

const mergePattern = (request: Request, section: Section): void => mergeIfMatching(request, section, request.filename);

/** Where a walk goes on after a wait: before it enters this directory. */
interface Progress {
  step: DirectoryStep;
  settings: Settings;
  htaccessBytes: number;
}

function resume(request: Request, progress: Progress, waiting?: Waiting): Promise<undefined> {
  const goOn = (): MaybePromise<undefined> => untilAnswered(request, walk, progress);
  return goOnAfter(request, waiting, goOn);
}

function tooMuchHtaccess({ directory }: DirectoryStep): HttpError {
  const fault = `the .htaccess files down to ${directory} exceed ${MAX_HTACCESS_BYTES_PER_PATH} bytes together`;
  return new HttpError(500, `${fault}: shorten them`);
}

function walk(request: Request, progress: Progress | undefined): MaybePromise<undefined> {
  const path = normalizePath(request.filename + request.pathInfo);
  if (path === undefined) throw new HttpError(403, `${request.filename} climbs above the root directory`);
  const whole = lookAtIfReachable(request, path);
  const root = path.startsWith(request.documentRoot) ? request.documentRoot : '';
  const knownUpTo = knownDirectoryLength(request, path, whole, root);
  let end = path.length;
  let file = whole;
  let step = progress?.step ?? request.host.settings.get(rootStep);
  let htaccessBytes = progress?.htaccessBytes ?? 0;
  if (progress) request.settings = progress.settings;
  for (;;) {
    const { settings } = request;
    // The kernel's look-up grows with the depth of the directory.
    const isTurnOver = spend(request, 1 + (step.directory.length >> 6));
    if (isTurnOver && step !== progress?.step && mayWait(request))
      return resume(request, { step, settings, htaccessBytes });
    try {
      const bytes = htaccessBytes + enterDirectory(request, step, step.directory.length < root.length);
      if (bytes > MAX_HTACCESS_BYTES_PER_PATH) throw tooMuchHtaccess(step);
      if (step.directory.length >= path.length) break;
      const slash = path.indexOf('/', step.directory.length);
      const partEnd = slash < 0 ? path.length : slash;
      const followsLinks = request.settings.get(followsEveryLink);
      if (!followsLinks) checkSymbolicLink(request, path.slice(0, partEnd));
      if (partEnd > knownUpTo) {
        file = whole ?? lookThroughLink(request, path.slice(0, partEnd));
        if (!isDirectory(file)) {
          // Where it need not look for links, Apache takes the file for one more directory, so <Directory> can guard it.
          if (file && followsLinks) for (const layer of step.into(path, partEnd).layers) mergeLayer(request, layer);
          end = partEnd;
          break;
        }
      }
      htaccessBytes = bytes;
      step = step.into(path, partEnd);
    } catch (error) {
      if (error instanceof Waiting) return resume(request, { step, settings, htaccessBytes }, error);
      throw error;
    }
  }
  request.filename = path.slice(0, end);
  request.pathInfo = path.slice(end);
  request.file = file;
  if (file && !isRegularFile(file) && !isDirectory(file)) {
    throw new HttpError(403, `${request.filename} is neither a regular file nor a directory`);
  }
  return runLines(request, request.host.settings.get(patternSections), mergePattern);
}

/**
 * Goes down `filename` from the root, merging Directory sections and .htaccess files. It stops at the first
 * part that is no directory: that is the file, and what follows is path info. Throws `HttpError`.
 */
export function walkDirectories(request: Request): MaybePromise<undefined> {
  return untilAnswered(request, walk, undefined);
}
