// Finds the .htaccess of one directory, as it is now.
import type { Htaccess } from '../config/htaccess.ts';
import type { OverridePolicy } from '../config/override.ts';
import { type FileInfo, isRegularFile } from '../support/file-info.ts';
import { siteOf, spend } from './budget.ts';
import type { Request } from './request.ts';
import { answersOf, lookAtIfReachable, lookAtReadable, rightsOf, unpack, waitingFor } from './request-files.ts';
import { mayWait } from './waiting.ts';

const FILE_TEST_STEPS = 4;
const REPARSE_STEPS = 50_000;

/** Here parsing holds up every site, so it is charged to the budget. A report has no neighbours. */
function parsedAtOnce(request: Request, file: string, info: FileInfo, policy: OverridePolicy): Htaccess {
  const charge = request.tracer ? undefined : () => void spend(request, 1);
  return request.runtime.htaccess.get(file, info, policy, siteOf(request), charge, rightsOf(request));
}

function parsed(request: Request, file: string, info: FileInfo, policy: OverridePolicy): Htaccess {
  const answer = answersOf(request)?.get(`htaccess ${file}`);
  if (answer) return unpack(answer);
  const cache = request.runtime.htaccess;
  if (!mayWait(request)) return parsedAtOnce(request, file, info, policy);
  const htaccess = cache.fetch(file, info, policy, siteOf(request), rightsOf(request));
  if (htaccess instanceof Promise) throw waitingFor(request, `htaccess ${file}`, htaccess);
  return htaccess;
}

/** Apache judges each IfFile anew for each request. So do we, but the file is parsed again only when a verdict changes. */
function isOutdated(request: Request, htaccess: Htaccess): boolean {
  spend(request, FILE_TEST_STEPS * htaccess.testedFiles.size, htaccess);
  const existing = new Set<string>();
  let hasChanged = false;
  for (const [path, existed] of htaccess.testedFiles) {
    if (lookAtIfReachable(request, path)) existing.add(path);
    hasChanged ||= existing.has(path) !== existed;
  }
  if (hasChanged) htaccess.outdate(existing);
  return hasChanged;
}

/** Undefined when there is none. Throws when it cannot be read, and `Waiting`. */
export function readHtaccess(request: Request, file: string, policy: OverridePolicy): Htaccess | undefined {
  const info = lookAtReadable(request, file);
  if (!info) return undefined;
  if (!isRegularFile(info)) throw new Error('it is not a regular file');
  for (;;) {
    const htaccess = parsed(request, file, info, policy);
    if (htaccess.testedFiles.size === 0 || !isOutdated(request, htaccess)) return htaccess;
    answersOf(request)?.delete(`htaccess ${file}`);
    spend(request, REPARSE_STEPS);
  }
}
