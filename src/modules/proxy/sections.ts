import { type Arguments, type Directive, SERVER_OR_HOST } from '../../config/directive.ts';
import type { Scope } from '../../config/scope.ts';
import { Layer } from '../../config/settings.ts';
import { ConfigError } from '../../config/source.ts';
import { parsePattern } from '../../config/values.ts';
import type { Request } from '../../http/request.ts';
import { mergeIfMatching, type Section } from '../../http/sections.ts';
import { compileWildcard, hasWildcard } from '../../support/fnmatch.ts';
import { proxySections } from './settings.ts';
import { type BackendUrl, mayShareSocket, parseBackendUrl, plainSpelling, withoutSocket } from './url.ts';
import { defineWorker, NO_BALANCER, parseWorkerOptions } from './workers.ts';

function matcherFor(text: string, isPattern: boolean): Section['matches'] {
  if (isPattern) return parsePattern(text);
  const name = withoutSocket(text.replace(/^proxy:/i, ''));
  // The brackets of an IPv6 address are no wildcard.
  const isWild = hasWildcard(name.replace(/\/\/\[[\da-f:.]+\]/i, ''));
  const parsed = parseBackendUrl(name.replaceAll('?', '%3F'));
  const spelling = parsed ? plainSpelling(parsed) : name;
  return isWild ? compileWildcard(spelling) : (url) => url.startsWith(spelling);
}

function openSection(args: Arguments, isMatchForm: boolean, scope: Scope): void {
  const isPattern = isMatchForm || args[0] === '~';
  const [path = '', ...words] = args.slice(args[0] === '~' ? 1 : 0);
  if (/^balancer:/i.test(path)) throw new ConfigError(`cannot balance: ${NO_BALANCER}`, 'unsupported');
  if (words.length > 0) defineWorker(path, parseWorkerOptions(words, scope), scope);
  if (isPattern && /%[\da-f]{2}|\\\?/i.test(path))
    scope.warn('this pattern may never match: it sees the URL decoded and without its query, also under nocanon');
  const layer = new Layer(scope.source);
  scope.applyContents(scope.innerFrame({ context: 'directory', layer, section: { kind: 'proxy', path, isPattern } }));
  const socketPath = isPattern ? undefined : parseBackendUrl(path.replace(/^proxy:/i, ''))?.socketPath;
  scope.append(proxySections, { layer, isPattern, socketPath, matches: matcherFor(path, isPattern) });
}

export const sectionDirectives: Directive[] = [false, true].map((isMatchForm) => ({
  name: isMatchForm ? '<ProxyMatch' : '<Proxy',
  syntax: isMatchForm ? 'regex' : 'url [key=value ...]',
  arity: [1, Number.POSITIVE_INFINITY],
  contexts: SERVER_OR_HOST,
  help: `Settings for proxied requests, chosen by ${isMatchForm ? 'a regular expression on' : 'the start of, or a wildcard for,'} the backend's URL.`,
  apply: (args, scope) => openSection(args, isMatchForm, scope),
}));

export function walkProxySections(request: Request, url: BackendUrl): void {
  const sections = request.host.settings.get(proxySections);
  if (sections.length === 0) return;
  const subject = plainSpelling({ ...url, path: url.path || '/' });
  for (const section of sections) {
    // Many sockets go by the one name `localhost`, and what opens one of them must not open the others.
    if (mayShareSocket(section, url)) mergeIfMatching(request, section, subject);
  }
}
