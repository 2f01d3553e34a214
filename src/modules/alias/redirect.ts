import { type Arguments, type Directive, valueDirective } from '../../config/directive.ts';
import type { Scope } from '../../config/scope.ts';
import { defineList, defineSetting } from '../../config/settings.ts';
import { ConfigError, place, type Source } from '../../config/source.ts';
import { onOff, parseInteger, parsePattern } from '../../config/values.ts';
import { compileStringExpression } from '../../expr/expression.ts';
import { findMatch } from '../../http/matching.ts';
import { DECLINED, isRedirect, type Outcome } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { absoluteUrl } from '../../http/server-identity.ts';
import { firstOfLines, untilAnswered } from '../../http/waiting.ts';
import { substituteGroups } from '../../pattern/substitute.ts';
import { lowerCase } from '../../support/bytes.ts';
import type { MaybePromise } from '../../support/maybe-async.ts';
import { escapePath, isUrl } from '../../support/url.ts';
import { FILE_INFO } from '../placements.ts';
import { matchPrefix } from './prefix.ts';

interface Redirect {
  status: number;
  /** The target, which is empty for a status that needs none; undefined when the rule does not apply. */
  target(request: Request): string | undefined;
  source: Source;
}

/** The server's act before the URL is mapped; those of sections and .htaccess files act after access control. */
const serverRedirects = defineList<Redirect>('inner-first');
const directoryRedirects = defineList<Redirect>('inner-first');
/** The form without a path, which covers its whole section. */
const sectionRedirect = defineSetting<Redirect | undefined>(undefined);
const allowsRelative = defineSetting(false);

const NAMED_STATUSES = new Map(Object.entries({ permanent: 301, temp: 302, seeother: 303, gone: 410 }));

/** Escapes the path, and leaves scheme, host, query and fragment as they are. */
function escapeUrl(url: string): string {
  return url.replace(
    /^([a-z][\w+.-]*:(?:\/\/[^/?#]*)?)?([^?#]*)/i,
    (_, origin = '', path: string) => origin + escapePath(path),
  );
}

function follow(request: Request, redirect: Redirect): Outcome {
  const { status, source } = redirect;
  let url = redirect.target(request);
  if (url === undefined) return DECLINED;
  request.tracer?.note('alias', `${source.text} gives ${status} ${url}`.trimEnd(), source);
  if (!isRedirect(status)) return status;
  if (url[0] === '/') url = request.settings.get(allowsRelative) ? url : absoluteUrl(request, url);
  else if (!isUrl(url))
    return request.refuse(
      500,
      'alias',
      `${place(source)}: cannot redirect to "${url}", which is neither a path nor a URL`,
    );
  request.headersOut.set(
    'Location',
    request.query !== undefined && !url.includes('?') ? `${url}?${request.query}` : url,
  );
  return status;
}

function followFirst(redirects: readonly Redirect[], request: Request): MaybePromise<Outcome> {
  const ofSection = request.settings.get(sectionRedirect);
  if (ofSection) return untilAnswered(request, follow, ofSection);
  return firstOfLines(request, redirects, follow);
}

export const redirectByServer = (request: Request): MaybePromise<Outcome> =>
  followFirst(request.host.settings.get(serverRedirects), request);
export const redirectByDirectory = (request: Request): MaybePromise<Outcome> =>
  followFirst(request.settings.get(directoryRedirects), request);

function targetByPrefix(prefix: string, url: string): Redirect['target'] {
  return ({ uri }) => {
    const covered = matchPrefix(uri, prefix);
    return covered === 0 ? undefined : url && url + escapePath(uri.slice(covered));
  };
}

function targetByPattern(source: string, url: string): Redirect['target'] {
  const pattern = parsePattern(source);
  return (request) => {
    const match = findMatch(request, pattern, request.uri);
    return match && escapeUrl(substituteGroups(url, match));
  };
}

function addRedirect(args: Arguments, scope: Scope, isPattern: boolean): void {
  const given = /^\d/.test(args[0])
    ? parseInteger(args[0], 'an HTTP status', 200, 599)
    : NAMED_STATUSES.get(lowerCase(args[0]));
  const status = given ?? 302;
  const words = given === undefined ? args : args.slice(1);
  const { source, frame } = scope;
  const expected = isRedirect(status) ? 2 : 1;
  if (!isPattern && frame.context === 'directory' && words.length === expected - 1) {
    const expression = compileStringExpression(words[0] ?? '', { scope });
    scope.set(sectionRedirect, { status, source, target: (request) => escapeUrl(expression(request)) });
    return;
  }
  if (words.length > 2)
    throw new ConfigError(`takes a status, permanent, temp, seeother or gone first, got "${args[0]}"`);
  if (words.length !== expected)
    throw new ConfigError(`${status} needs a path${expected === 2 ? ' and the URL to go to' : ', and takes no URL'}`);
  const [from = '', url = ''] = words;
  if (!isPattern && url && url[0] !== '/' && !isUrl(url))
    throw new ConfigError(`needs a URL, or a path that starts with a slash, got "${url}"`);
  const target = isPattern ? targetByPattern(from, url) : targetByPrefix(from, url);
  scope.append(frame.context === 'directory' ? directoryRedirects : serverRedirects, { status, target, source });
}

function shorthand(name: string, status: string): Directive {
  return {
    name,
    syntax: 'path URL',
    arity: [2, 2],
    ...FILE_INFO,
    help: `The same as \`Redirect ${status}\`.`,
    apply: (args, scope) => addRedirect([status, ...args], scope, false),
  };
}

export const redirectDirectives: Directive[] = [
  {
    name: 'Redirect',
    syntax: '[status] [path] [URL]',
    arity: [1, 3],
    ...FILE_INFO,
    help: 'Sends the client elsewhere, with the rest of the path and the query.',
    apply: (args, scope) => addRedirect(args, scope, false),
  },
  {
    name: 'RedirectMatch',
    syntax: '[status] regex [URL]',
    arity: [2, 3],
    ...FILE_INFO,
    help: 'Like Redirect, building the URL from `$1` to `$9`.',
    apply: (args, scope) => addRedirect(args, scope, true),
  },
  shorthand('RedirectPermanent', 'permanent'),
  shorthand('RedirectTemp', 'temp'),
  valueDirective(allowsRelative, onOff, {
    name: 'RedirectRelative',
    ...FILE_INFO,
    help: 'Whether a redirect to a path is sent without scheme and host.',
  }),
];
