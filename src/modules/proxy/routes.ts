import type { Arguments, Directive } from '../../config/directive.ts';
import { ANYWHERE } from '../../config/directive.ts';
import type { Scope } from '../../config/scope.ts';
import { ConfigError } from '../../config/source.ts';
import { parsePattern } from '../../config/values.ts';
import { allowEncodedSlashes } from '../../http/core-settings.ts';
import { DECLINED, OK, type Outcome } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { substituteGroups } from '../../pattern/substitute.ts';
import { lowerCase } from '../../support/bytes.ts';
import { escapePath, percentDecode } from '../../support/url.ts';
import { matchPrefix } from '../alias/prefix.ts';
import { PROXY_HANDLER } from '../handler-names.ts';
import { locationRoute, type Route, routes } from './settings.ts';
import { parseBackendUrl, withSlashes } from './url.ts';
import { defineWorker, parseWorkerOptions } from './workers.ts';

/** `noquery` keeps the query out of SCRIPT_FILENAME, where it never is here. */
const KEYWORDS = ['nocanon', 'noquery'];

function addRoute(args: Arguments, isMatchForm: boolean, scope: Scope): void {
  const { section } = scope.frame;
  if (section && section.kind !== 'location')
    throw new ConfigError('belongs in the server config, a <VirtualHost> or a <Location>');
  const hasTilde = args[0] === '~';
  const [path = '', target, ...words] = [...(section ? [section.path] : []), ...args.slice(hasTilde ? 1 : 0)];
  if (target === undefined) throw new ConfigError('needs a path and a URL');
  if (section && target[0] === '/') throw new ConfigError('takes no path inside <Location>: give only the URL');
  const keywords = words.map(lowerCase);
  const options = parseWorkerOptions(
    words.filter((word) => !KEYWORDS.includes(lowerCase(word))),
    scope,
  );
  if (target !== '!') defineWorker(target, options, scope);
  const route: Route = {
    from: isMatchForm || hasTilde || section?.isPattern ? parsePattern(path) : path,
    target: target === '!' ? undefined : withSlashes(target),
    endsAtHost: parseBackendUrl(target)?.path === '',
    keepsRawPath: keywords.includes('nocanon'),
    source: scope.source,
  };
  if (section) scope.set(locationRoute, route);
  else scope.append(routes, route);
}

export const routeDirectives: Directive[] = [false, true].map((isMatchForm) => ({
  name: isMatchForm ? 'ProxyPassMatch' : 'ProxyPass',
  syntax: `[${isMatchForm ? 'regex' : 'path'}] url|! [key=value ...] [nocanon] [noquery]`,
  arity: [1, Number.POSITIVE_INFINITY],
  contexts: ANYWHERE,
  help: `Hands URLs that ${isMatchForm ? 'match' : 'start with the path'} to a backend. The first line that fits counts.`,
  apply: (args, scope) => addRoute(args, isMatchForm, scope),
}));

function append({ target = '', endsAtHost }: Route, rest: string): string {
  return endsAtHost && rest[0] !== '/' ? `${target}/${rest}` : target + rest;
}

function mapPath(route: Route, path: string, encode: (text: string) => string): string | undefined {
  const { from, target = '' } = route;
  if (typeof from === 'string') {
    const length = matchPrefix(path, from);
    return length > 0 ? append(route, encode(path.slice(length))) : undefined;
  }
  const match = from.exec(path);
  if (!match) return undefined;
  if (!/\$\d/.test(target)) return append(route, encode(path));
  const groups = Array.from(match, (group) => group && encode(group));
  return substituteGroups(target, Object.assign(groups, { index: match.index }));
}

/** Under nocanon. A path with dot segments is not passed on, since the backend could resolve them to another place. */
function mapRawPath(route: Route, { target }: Request): string | undefined {
  const [raw = ''] = target.split('?', 1);
  return /\/\.\.?(\/|$)/.test(percentDecode(raw)) ? undefined : mapPath(route, raw, (text) => text);
}

function escaperFor({ host }: Request): (text: string) => string {
  if (host.settings.get(allowEncodedSlashes) !== 'NoDecode') return escapePath;
  return (text) => escapePath(text).replace(/%25(2f)/gi, '%$1');
}

/** The `translate` hook. */
export function followRoutes(request: Request): Outcome {
  const inLocation = request.settings.get(locationRoute);
  const listed = request.host.settings.get(routes);
  if ((!inLocation && listed.length === 0) || request.env.has('no-proxy')) return DECLINED;
  const encode = escaperFor(request);
  for (const route of inLocation ? [inLocation, ...listed] : listed) {
    const url = mapPath(route, request.uri, encode);
    if (url === undefined) continue;
    request.tracer?.note('alias', route.target ? `proxied to ${url}` : 'not proxied', route.source);
    if (!route.target) return DECLINED;
    const raw = route.keepsRawPath ? mapRawPath(route, request) : undefined;
    if (raw !== undefined) request.env.set('proxy-nocanon', '1');
    request.mapTo('proxy', raw ?? url);
    request.handler = PROXY_HANDLER;
    return OK;
  }
  return DECLINED;
}
