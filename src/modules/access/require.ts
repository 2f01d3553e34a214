// The directives of mod_authz_core, which build the tree of rules.ts.
import { firstWord } from '../../../grammar/config/words.ts';
import { DIRECTORY, type Directive, SERVER_OR_HOST } from '../../config/directive.ts';
import type { Frame, Scope } from '../../config/scope.ts';
import { defineMap, defineSetting, Layer } from '../../config/settings.ts';
import { ConfigError, isError } from '../../config/source.ts';
import { onOff, parseKeyword } from '../../config/values.ts';
import { lowerCase } from '../../support/bytes.ts';
import { authorizationProviders } from './extension-points.ts';
import { type Authorization, authorization, type Container, type Requirement, type Rule } from './rules.ts';

export const AUTH_CONFIG = { contexts: DIRECTORY, override: ['AuthConfig'] } as const;
export const forbidsOnFailure = defineSetting(false);

/** Kept on the main server, wherever they are declared. */
const aliases = defineMap<string, Requirement>();
const openContainers = new WeakMap<Frame, Container>();

function walkOf({ section, layer, parent }: Frame): string | undefined {
  if (section?.kind !== 'if') return section?.kind;
  let outer = parent;
  while (outer?.layer === layer) outer = outer.parent;
  return outer?.section?.kind === 'if' ? `if in ${walkOf(outer)}` : 'if';
}

function ownAuthorization(scope: Scope): Authorization {
  const own = scope.layer.own(authorization) ?? { ...authorization.fallback, walk: walkOf(scope.frame) };
  scope.set(authorization, own);
  return own;
}

/** Lines outside any container stand in an implied RequireAny. */
function enclosingContainer(scope: Scope): Container {
  for (let frame: Frame | undefined = scope.frame; frame?.layer === scope.layer; frame = frame.parent) {
    const container = openContainers.get(frame);
    if (container) return container;
  }
  const own = ownAuthorization(scope);
  own.rule ??= { kind: 'any', rules: [], isNegated: false, source: scope.source };
  return own.rule as Container;
}

function addRule(rule: Rule, scope: Scope): void {
  if (!scope.frame.section) throw new ConfigError('belongs in <Directory>, <Location> or <Files>');
  const container = enclosingContainer(scope);
  if (rule.isNegated && container.kind === 'any') {
    throw new ConfigError('can only refuse, so it has no effect here: put it in <RequireAll> with a line that admits');
  }
  container.rules.push(rule);
}

function parseRequirement(name: string, text: string, scope: Scope): Requirement {
  const { main, registry } = scope.config;
  const providers = registry.extensionsOf(authorizationProviders);
  const found = main.layer.own(aliases)?.get(name) ?? providers.find((one) => one.name === name)?.value(text, scope);
  if (found) return found;
  if (registry.extension(authorizationProviders, name)) throw new ConfigError(`needs "${name}" in lower case`);
  const advice = `use one of ${providers.map((one) => one.name).join(', ')}, or let a program decide with FcgidAuthorizer`;
  const isApaches = /^(ldap-|db[dm]-|file-)/.test(name);
  throw new ConfigError(`cannot test "${name}": ${advice}`, isApaches ? 'unsupported' : 'invalid');
}

function addLine(scope: Scope): void {
  const first = firstWord(scope.argumentText);
  const isNegated = lowerCase(first.word) === 'not';
  const { word, rest } = isNegated ? firstWord(first.rest) : first;
  const requirement = parseRequirement(word, rest, scope);
  addRule(
    { kind: 'line', requirement, isNegated, coversMethod: scope.frame.coversMethod, source: scope.source },
    scope,
  );
}

function addContainer(kind: Container['kind'], isNegated: boolean, scope: Scope): void {
  const { problems, policy, coversMethod } = scope.frame;
  const container: Container = { kind, isNegated, rules: [], source: scope.source };
  // As on Apache, a container counts as a Limit, so that no Files or If can stand in it.
  const frame = scope.innerFrame({ coversMethod: coversMethod ?? (() => true) });
  const problemsBefore = problems.length;
  openContainers.set(frame, container);
  scope.applyContents(frame, () => {
    if (problems.slice(problemsBefore).some(isError)) return;
    if (container.rules.length === 0) throw new ConfigError('holds no Require line');
    if (container.rules.every((rule) => rule.isNegated)) {
      const fault = 'holds only negations, which admit nobody: add a line such as Require all granted';
      if (!policy) throw new ConfigError(fault);
      scope.warn(`<RequireAll> ${fault}`);
    }
    addRule(container, scope);
  });
}

function containerDirective(name: string, kind: Container['kind'], isNegated: boolean, help: string): Directive {
  return {
    name,
    syntax: '',
    arity: [0, 0],
    ...AUTH_CONFIG,
    help,
    apply: (_, scope) => addContainer(kind, isNegated, scope),
  };
}

/** Reads the contents of a provider alias, which only that provider sees. */
export function readAliasContents(scope: Scope): Layer {
  const layer = new Layer(scope.source);
  scope.applyContents(scope.innerFrame({ context: 'directory', layer }));
  return layer;
}

function addAlias([provider = '', alias = '', text = '']: readonly string[], scope: Scope): void {
  const base = parseRequirement(provider, text, scope);
  const layer = readAliasContents(scope);
  const isMet: Requirement['isMet'] = (request, ifUnknown) => {
    const { settings } = request;
    request.settings = settings.with(layer);
    try {
      return base.isMet(request, ifUnknown);
    } finally {
      request.settings = settings;
    }
  };
  const main = scope.config.main.layer;
  main.set(aliases, new Map(main.own(aliases)).set(alias, { ...base, isMet }), scope.source);
}

export const requireDirectives: Directive[] = [
  {
    name: 'Require',
    syntax: '[not] provider [argument ...]',
    arity: [1, Number.POSITIVE_INFINITY],
    ...AUTH_CONFIG,
    help: 'Says who is admitted. Of several lines in one scope, any one is enough.',
    apply: (_, scope) => addLine(scope),
  },
  containerDirective('<RequireAll', 'all', false, 'Admits when no rule inside refuses and at least one admits.'),
  containerDirective('<RequireAny', 'any', false, 'Admits when any rule inside does.'),
  containerDirective('<RequireNone', 'any', true, 'Refuses when any rule inside is met.'),
  {
    name: 'AuthMerging',
    syntax: 'Off|And|Or',
    arity: [1, 1],
    ...AUTH_CONFIG,
    default: 'Off',
    help: "Whether this scope's Require lines replace the inherited ones or are joined to them.",
    apply([mode], scope) {
      ownAuthorization(scope).joinsWith = parseKeyword(mode, { Off: 'nothing', And: 'all', Or: 'any' } as const);
    },
  },
  {
    name: 'AuthzSendForbiddenOnFailure',
    syntax: onOff.syntax,
    arity: [1, 1],
    ...AUTH_CONFIG,
    default: 'Off',
    help: 'Whether a user who has logged in but is not admitted gets 403 instead of 401.',
    apply([text], scope) {
      scope.set(forbidsOnFailure, onOff.parse(text, scope));
      // On Apache it makes the scope take part in merging, where it undoes an earlier AuthMerging Off that has no rules.
      ownAuthorization(scope);
    },
  },
  {
    name: '<AuthzProviderAlias',
    syntax: 'provider alias ["arguments"]',
    arity: [2, 3],
    contexts: SERVER_OR_HOST,
    help: 'Names a Require test with its arguments and settings, for use as `Require alias`.',
    apply: addAlias,
  },
];
