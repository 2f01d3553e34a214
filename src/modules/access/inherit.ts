// Apache does not judge an internal redirect or a subrequest again when it can reuse the earlier directory walk and no
// other section applies. Sites rely on that, as when a closed directory holds its own error page.
import type { Settings } from '../../config/settings.ts';
import { OK } from '../../http/outcome.ts';
import { defineNote, type Request } from '../../http/request.ts';
import { isDirectory } from '../../support/file-info.ts';
import { directoryOf } from '../../support/url.ts';
import { hasFilesLocationOrIf } from '../core/sections.ts';

interface Decision {
  settings: Settings;
  directory: string;
  /** Undefined after a refusal, when the name may be anybody's claim. */
  user: string | undefined;
  authType: string | undefined;
}

const decided = defineNote<Decision>('access decision');

function directoryAskedFor({ file, filename }: Request): string {
  return directoryOf(isDirectory(file) && !filename.endsWith('/') ? `${filename}/` : filename);
}

/** Gives the status back. */
export function recordDecision(request: Request, status: number): number {
  const { settings } = request;
  if (settings.get(hasFilesLocationOrIf)) return status;
  const [user, authType] = status === OK ? [request.user, request.authType] : [];
  request.setNote(decided, { settings, directory: directoryAskedFor(request), user, authType });
  return status;
}

/** Takes over the user of the request that led to this one, if its decision holds for this one too. */
export function inheritDecision(request: Request): boolean {
  const earlier = (request.previous ?? request.parent)?.note(decided);
  if (!earlier?.settings.equals(request.settings) || !request.file || request.pathInfo) return false;
  if (earlier.directory !== directoryAskedFor(request)) return false;
  request.user = earlier.user;
  request.authType = earlier.authType;
  request.setNote(decided, earlier);
  request.tracer?.note('access', 'not judged again: the request that led here had the same directory and settings');
  return true;
}
