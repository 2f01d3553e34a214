import { ANYWHERE, type Arguments, type Directive, SERVER_OR_HOST, valueDirective } from '../../config/directive.ts';
import type { Scope } from '../../config/scope.ts';
import { defineList, defineSetting } from '../../config/settings.ts';
import { ConfigError, place, type Source } from '../../config/source.ts';
import { onOff, parsePattern } from '../../config/values.ts';
import { compileStringExpression } from '../../expr/expression.ts';
import { DECLINED, OK, type Outcome } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { untilAnswered } from '../../http/waiting.ts';
import { substituteGroups } from '../../pattern/substitute.ts';
import type { MaybePromise } from '../../support/maybe-async.ts';
import { CGI_HANDLER } from '../handler-names.ts';
import type { Module } from '../module.ts';
import { climbsOutOf, matchPrefix } from './prefix.ts';
import { redirectByDirectory, redirectByServer, redirectDirectives } from './redirect.ts';

export interface Alias {
  /** The file or directory as written, with any `$1` still in it. */
  target: string;
  isScript: boolean;
  /** Undefined when the alias does not apply. */
  map(request: Request): string | undefined;
  source: Source;
}

const aliases = defineList<Alias>('inner-first');
/** The form with one argument, inside a Location. */
const sectionAlias = defineSetting<Alias | undefined>(undefined);
const preservesPath = defineSetting(false);

function applyAlias(request: Request, alias: Alias): Outcome {
  const path = alias.map(request);
  if (path === undefined) return DECLINED;
  // With AliasMatch ^/x(.*) /dir/$1, the URL /x../secret would otherwise climb out of /dir.
  if (climbsOutOf(alias.target, path)) {
    return request.refuse(403, 'alias', `${place(alias.source)}: ${request.uri} would lead out of ${alias.target}`);
  }
  request.filename = path[0] === '/' ? path : request.runtime.config.path(path);
  request.isScriptAliased = alias.isScript;
  if (alias.isScript) request.handler = CGI_HANDLER;
  request.tracer?.note('alias', `${request.uri} maps to ${request.filename}`, alias.source);
  return OK;
}

function translate(request: Request): MaybePromise<Outcome> {
  const redirected = redirectByServer(request);
  if (redirected instanceof Promise) return mapUnlessRedirected(redirected, request);
  return redirected ?? mapByAlias(request);
}

async function mapUnlessRedirected(redirected: Promise<Outcome>, request: Request): Promise<Outcome> {
  return (await redirected) ?? mapByAlias(request);
}

function mapByAlias(request: Request): MaybePromise<Outcome> {
  const ofSection = request.settings.get(sectionAlias);
  if (ofSection) return untilAnswered(request, applyAlias, ofSection);
  for (const alias of request.host.settings.get(aliases)) {
    const outcome = applyAlias(request, alias);
    if (outcome !== DECLINED) return outcome;
  }
  return DECLINED;
}

function mapByPrefix(prefix: string, root: string): Alias['map'] {
  const context = { prefix, root };
  return (request) => {
    const covered = matchPrefix(request.uri, prefix);
    if (covered === 0) return undefined;
    request.context = context;
    return root + request.uri.slice(covered);
  };
}

function mapByPattern(source: string, target: string): Alias['map'] {
  const pattern = parsePattern(source);
  return ({ uri }) => {
    const match = pattern.exec(uri);
    return match && substituteGroups(target, match);
  };
}

function addSectionAlias(target: string, isScript: boolean, scope: Scope): void {
  const { section } = scope.frame;
  if (section?.kind !== 'location')
    throw new ConfigError('needs a URL path and a file; only inside <Location> is the path left out');
  const expression = compileStringExpression(target, { scope });
  const map = (request: Request): string => {
    const isPreserved = request.settings.get(preservesPath) && !section.isPattern;
    return expression(request) + (isPreserved ? request.uri.slice(matchPrefix(request.uri, section.path)) : '');
  };
  scope.set(sectionAlias, { target, isScript, map, source: scope.source });
}

function aliasPair(name: string, isScript: boolean, help: string): Directive[] {
  const add = ([from, target]: Arguments, scope: Scope, mapBy: typeof mapByPrefix): void => {
    if (target === undefined) addSectionAlias(from, isScript, scope);
    else if (scope.frame.context === 'directory')
      throw new ConfigError('takes only the file when it stands inside <Location>');
    else scope.append(aliases, { target, isScript, map: mapBy(from, target), source: scope.source });
  };
  return [
    {
      name,
      syntax: '[path] file|directory',
      arity: [1, 2],
      contexts: ANYWHERE,
      help,
      apply: (args, scope) => add(args, scope, mapByPrefix),
    },
    {
      name: `${name}Match`,
      syntax: 'regex file|directory',
      arity: [2, 2],
      contexts: SERVER_OR_HOST,
      help: `Like ${name}, building the file name from \`$1\` to \`$9\`.`,
      apply: (args, scope) => add(args, scope, mapByPattern),
    },
  ];
}

export const aliasModule: Module = {
  name: 'alias',
  directives: [
    ...aliasPair('Alias', false, 'Maps URLs to files outside the document root. The first that matches wins.'),
    ...aliasPair(
      'ScriptAlias',
      true,
      'Like Alias, for programs: they run as CGI unless given another handler, and need no ExecCGI.',
    ),
    valueDirective(preservesPath, onOff, {
      name: 'AliasPreservePath',
      contexts: ANYWHERE,
      override: ['FileInfo'],
      help: 'Whether an Alias inside Location appends the rest of the URL.',
    }),
    ...redirectDirectives,
  ],
  hooks: { translate, fixup: redirectByDirectory },
};
