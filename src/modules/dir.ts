import { valueDirective } from '../config/directive.ts';
import { defineSetting } from '../config/settings.ts';
import { onOff, parseInteger } from '../config/values.ts';
import { spend } from '../http/budget.ts';
import { DECLINED, isRedirect, OK, type Outcome } from '../http/outcome.ts';
import type { Request } from '../http/request.ts';
import { absoluteUrl } from '../http/server-identity.ts';
import { adoptHeaders, adoptSubrequest, lookUpUri } from '../http/subrequest.ts';
import { lowerCase } from '../support/bytes.ts';
import { isDirectory, isRegularFile } from '../support/file-info.ts';
import { andThen, firstAnswer, type MaybePromise } from '../support/maybe-async.ts';
import { escapePath } from '../support/url.ts';
import { DIRECTORY_TYPE, PROXY_HANDLER, REDIRECT_HANDLER } from './handler-names.ts';
import type { Module } from './module.ts';
import { INDEXES } from './placements.ts';

const indexNames = defineSetting<readonly string[]>(['index.html']);
const indexRedirect = defineSetting<number | undefined>(undefined);
const directorySlash = defineSetting(true);
const checksHandler = defineSetting(false);
const fallbackResource = defineSetting<string | undefined>(undefined);

const NAMED_REDIRECTS = new Map(Object.entries({ off: undefined, on: 302, permanent: 301, temp: 302, seeother: 303 }));

const withQuery = (path: string, { query }: Request): string => (query === undefined ? path : `${path}?${query}`);

function redirectTo(target: string, status: number, request: Request): number {
  request.headersOut.set('Location', absoluteUrl(request, target));
  return status;
}

/** Serves the first candidate that exists. A candidate that is refused is reported only if no later one works. */
function serveFirstOf(candidates: readonly string[], request: Request, redirectStatus?: number): MaybePromise<Outcome> {
  let refusal: Outcome;
  const judge = (found: Request, isLast: boolean): Outcome => {
    const { status } = found;
    if (status === 200 && (found.handler === PROXY_HANDLER || isRegularFile(found.file))) {
      if (redirectStatus) return redirectTo(escapePath(found.uri), redirectStatus, request);
      adoptSubrequest(request, found);
      return OK;
    }
    if (isRedirect(status) || (isLast && (status === 401 || status === 406))) {
      adoptHeaders(request, found);
      return status;
    }
    if (status !== 200 && status !== 404) refusal = status;
    return DECLINED;
  };
  const outcome = firstAnswer(candidates, (name) => {
    spend(request, 1, isDirectory(request.file) ? indexNames : fallbackResource);
    return andThen(lookUpUri(request, withQuery(name, request)), (found) => judge(found, name === candidates.at(-1)));
  });
  return andThen(outcome, (answer) => answer ?? refusal);
}

function serveDirectory(request: Request): MaybePromise<Outcome> {
  const { settings, uri } = request;
  request.handler ??= DIRECTORY_TYPE;
  if (!uri.endsWith('/')) {
    const isSpared = request.env.has('redirect-carefully') && request.method !== 'GET' && request.method !== 'HEAD';
    return settings.get(directorySlash) && !isSpared
      ? redirectTo(withQuery(`${escapePath(uri)}/`, request), 301, request)
      : DECLINED;
  }
  if (request.handler === REDIRECT_HANDLER || (settings.get(checksHandler) && request.handler !== DIRECTORY_TYPE))
    return DECLINED;
  return serveFirstOf(settings.get(indexNames), request, settings.get(indexRedirect));
}

function findIndexOrFallback(request: Request): MaybePromise<Outcome> {
  if (isDirectory(request.file)) return serveDirectory(request);
  const fallback = request.file || request.handler !== undefined ? undefined : request.settings.get(fallbackResource);
  return fallback === undefined || fallback === request.uri ? DECLINED : serveFirstOf([fallback], request);
}

function parseIndexRedirect(text: string): number | undefined {
  return NAMED_REDIRECTS.has(lowerCase(text))
    ? NAMED_REDIRECTS.get(lowerCase(text))
    : parseInteger(text, 'a redirect status', 300, 399);
}

export const dirModule: Module = {
  name: 'dir',
  directives: [
    {
      name: 'DirectoryIndex',
      syntax: 'disabled|name ...',
      arity: [0, Number.POSITIVE_INFINITY],
      ...INDEXES,
      default: 'index.html',
      help: 'The files to look for when a directory is asked for.',
      apply(names, scope) {
        if (names.length === 1 && lowerCase(names[0]) === 'disabled') scope.set(indexNames, []);
        else scope.append(indexNames, ...names);
      },
    },
    valueDirective(
      fallbackResource,
      { syntax: 'disabled|path', parse: (text) => (lowerCase(text) === 'disabled' ? undefined : text) },
      {
        name: 'FallbackResource',
        ...INDEXES,
        help: 'Serves every URL that maps to no file, as for a front controller.',
      },
    ),
    valueDirective(directorySlash, onOff, {
      name: 'DirectorySlash',
      ...INDEXES,
      help: "Whether a directory's URL is redirected to end in a slash.",
    }),
    valueDirective(
      indexRedirect,
      { syntax: 'on|off|permanent|temp|seeother|status', parse: parseIndexRedirect },
      {
        name: 'DirectoryIndexRedirect',
        ...INDEXES,
        default: 'off',
        help: 'Whether the client is redirected to the index file instead of being given it.',
      },
    ),
    valueDirective(checksHandler, onOff, {
      name: 'DirectoryCheckHandler',
      ...INDEXES,
      help: 'Whether a directory that has a handler is left to it, with no index looked for.',
    }),
  ],
  hooks: { lateFixup: findIndexOrFallback },
};
