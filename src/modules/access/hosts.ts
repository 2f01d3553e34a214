import { siteOf } from '../../http/budget.ts';
import { lookUpClientName, resolvesTo } from '../../http/client-name.ts';
import type { Request } from '../../http/request.ts';
import { lowerCase } from '../../support/bytes.ts';
import { errorMessage } from '../../support/errors.ts';
import { FileSystemBusyError, onFileThread } from '../../support/file-threads.ts';
import type { MaybePromise } from '../../support/maybe-async.ts';

/** Whole labels only: `example.org` covers `www.example.org`, but not `badexample.org`. */
function isInDomain(name: string, domain: string): boolean {
  return name === domain || name.endsWith(domain.startsWith('.') ? domain : `.${domain}`);
}

function askResolver(request: Request, ifUnknown: boolean, ask: () => Promise<boolean>): MaybePromise<boolean> {
  if (request.tracer) {
    request.tracer.note('depends', `on the host name of ${request.clientAddress}, which was not looked up`);
    return !ifUnknown;
  }
  return ask().catch((error) => {
    const message = `a rule on host names counts against ${request.clientAddress}, as the resolver failed`;
    request.log('authz_host', 'error', `${message}: ${errorMessage(error)}`);
    return ifUnknown;
  });
}

/** By the client's reverse name, if that resolves back to its address. */
export function isClientInDomains(
  request: Request,
  domains: readonly string[],
  ifUnknown: boolean,
): MaybePromise<boolean> {
  return askResolver(request, ifUnknown, async () => {
    const found = await lookUpClientName(request);
    if (!found?.isConfirmed) return false;
    request.clientName = found.name;
    return domains.some((domain) => isInDomain(found.name, lowerCase(domain)));
  });
}

/** By the addresses that the names resolve to. A tenant chooses the names, so they get only the site's share of threads. */
export function isClientAmongHosts(
  request: Request,
  names: readonly string[],
  ifUnknown: boolean,
): MaybePromise<boolean> {
  return askResolver(request, ifUnknown, async () => {
    const site = siteOf(request);
    let failure: unknown;
    for (const name of names) {
      try {
        if (await onFileThread(site, site, () => resolvesTo(name, request.clientAddress))) return true;
      } catch (error) {
        if (error instanceof FileSystemBusyError) throw error;
        failure ??= error;
      }
    }
    if (failure) throw failure;
    return false;
  });
}
