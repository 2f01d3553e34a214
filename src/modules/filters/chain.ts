// mod_filter: filters that are chosen once the response's type and headers are known.
import { ANYWHERE, type Directive, inert } from '../../config/directive.ts';
import type { Scope } from '../../config/scope.ts';
import { type Derived, defineDerived, defineMap, defineSetting } from '../../config/settings.ts';
import { ConfigError } from '../../config/source.ts';
import { parseKeyword } from '../../config/values.ts';
import { compileCondition } from '../../expr/expression.ts';
import { spend } from '../../http/budget.ts';
import type { FilterStage, OutputFilter } from '../../http/filter.ts';
import { withShortMatches } from '../../http/matching.ts';
import type { Request } from '../../http/request.ts';
import { mediaTypeOf } from '../../http/response-head.ts';
import { upperCase } from '../../support/bytes.ts';
import { OPTIONS } from '../placements.ts';
import { filterNames, parseFilter } from './names.ts';

type Effect = (request: Request) => void;

interface Provider {
  name: string;
  filter: OutputFilter;
  applies(request: Request): boolean;
  effects: Effect[];
}

/** Stands in a chain where `!` or `=` has dropped all before it. */
const RESET = '!';

/** By the name of the smart filter. A scope that gives it providers replaces those of the outer scopes. */
const providers = defineMap<string, Provider[]>();
const chain = defineSetting<readonly string[]>([], (outer, inner) =>
  inner.includes(RESET) ? inner : [...new Set([...outer, ...inner])],
);

/** The providers of each filter in the chain. */
const chainedProviders = defineDerived((settings) =>
  settings
    .get(chain)
    .map((name) => settings.get(providers).get(name))
    .filter((candidates) => candidates !== undefined),
);

/** Those filters of the chain that have a provider for a stage, each with its last provider first. */
const chainFor = (stage: FilterStage): Derived<Provider[][]> =>
  defineDerived((settings) =>
    settings
      .get(chainedProviders)
      .filter((candidates) => candidates.some(({ filter }) => filter.stage === stage))
      .map((candidates) => candidates.toReversed()),
  );
const CHAINS = { content: chainFor('content'), coding: chainFor('coding') };

function chooseProvider(request: Request, candidates: readonly Provider[]): Provider | undefined {
  for (const provider of candidates) if (provider.applies(request)) return provider;
  return undefined;
}

/** Adds to `chosen`. */
export function chooseFromChain(request: Request, stage: FilterStage, chosen: OutputFilter[]): void {
  // A 206 counts as the 200 that it is a part of.
  if (request.status !== 200 && request.status !== 206 && !request.env.has('filter-errordocs')) return;
  for (const candidates of request.settings.get(CHAINS[stage])) {
    const provider = chooseProvider(request, candidates);
    if (provider?.filter.stage !== stage) continue;
    for (const effect of provider.effects) effect(request);
    chosen.push(provider.filter);
  }
}

function addProvider(smartName: string, name: string, applies: Provider['applies'], scope: Scope): void {
  const earlier = scope.layer.own(providers)?.get(smartName) ?? [];
  const provider = { name: upperCase(name), filter: parseFilter(name, scope.config.registry), applies, effects: [] };
  scope.put(providers, smartName, [...earlier, provider]);
}

function changeChain(word: string, scope: Scope): void {
  const [, sign = '', name = ''] = /^([-+=@!]?)(.*)$/s.exec(word) ?? [];
  const own = scope.layer.own(chain) ?? [];
  // Apache ignores letter case only when it removes a name.
  const others = own.filter((other) => upperCase(other) !== upperCase(name));
  const changed = { '-': others, '@': [...new Set([name, ...own])], '!': [RESET], '=': [RESET, name] }[sign];
  scope.set(chain, changed ?? (own.includes(name) ? own : [...own, name]));
}

const NO_EFFECT: Effect = () => {};
const dropValidators: Effect = ({ headersOut }) => {
  headersOut.delete('etag');
  headersOut.delete('content-md5');
};

const PROTOCOL_FLAGS: Record<string, Effect> = {
  'change=yes': dropValidators,
  'change=1:1': dropValidators,
  'change=no': NO_EFFECT,
  'byteranges=no': ({ headersOut }) => headersOut.set('Accept-Ranges', 'none'),
  'cache=no'({ headersOut }) {
    headersOut.delete('last-modified');
    // The chain may be asked for twice: first by the request's conditions.
    if (!headersOut.all('cache-control').includes('no-cache')) headersOut.add('Cache-Control', 'no-cache');
  },
};

function setProtocol([smartName = '', ...rest]: readonly string[], scope: Scope): void {
  const flags = (rest.at(-1) ?? '').split(/[;, \t]+/).filter(Boolean);
  const effects = flags.map((flag) => parseKeyword(flag, PROTOCOL_FLAGS));
  const declared = scope.layer.own(providers)?.get(smartName);
  if (!declared) throw new ConfigError(`names ${smartName}, which no FilterDeclare of this scope has declared`);
  // Apache acts only on the flags of a provider.
  if (rest.length === 1) return;
  const provider = declared.findLast(({ name }) => name === upperCase(rest[0] as string));
  if (!provider) throw new ConfigError(`names ${rest[0]}, which is no FilterProvider of ${smartName}`);
  provider.effects = effects;
}

export const chainDirectives: Directive[] = [
  {
    name: 'AddOutputFilterByType',
    syntax: 'filter[;filter...] media-type ...',
    arity: [2, Number.POSITIVE_INFINITY],
    contexts: ANYWHERE,
    override: ['FileInfo'],
    help: 'Passes responses of these types through the filters.',
    apply([list, ...types], scope) {
      for (const name of filterNames(list)) {
        addProvider(`BYTYPE:${name}`, name, (request) => types.includes(mediaTypeOf(request)), scope);
        changeChain(`BYTYPE:${name}`, scope);
      }
    },
  },
  {
    name: 'FilterDeclare',
    syntax: 'name [type]',
    arity: [1, 2],
    ...OPTIONS,
    help: 'Declares a filter for FilterProvider and FilterChain.',
    apply: ([name], scope) => scope.put(providers, name, []),
  },
  {
    name: 'FilterProvider',
    syntax: 'name filter "expression"',
    arity: [3, 3],
    ...OPTIONS,
    help: 'Has a filter do the work of a declared one when the expression is true. The last that applies is used.',
    apply([name, filter = '', text = ''], scope) {
      const { test } = compileCondition(text, { scope });
      const cause = { source: scope.source };
      const testBriefly = (request: Request): boolean => {
        spend(request, 1, cause);
        return withShortMatches(request, test);
      };
      addProvider(name, filter, scope.frame.policy ? testBriefly : test, scope);
    },
  },
  {
    name: 'FilterChain',
    syntax: '[+|-|@|=|!]name ...',
    arity: [1, Number.POSITIVE_INFINITY],
    ...OPTIONS,
    help: 'Puts declared filters to use.',
    apply(words, scope) {
      for (const word of words) changeChain(word, scope);
    },
  },
  {
    name: 'FilterProtocol',
    syntax: 'name [filter] flag[;flag...]',
    arity: [2, 3],
    ...OPTIONS,
    help: "Adjusts the headers of a provider's responses: `change=`, `byteranges=no` and `cache=no`.",
    apply: setProtocol,
  },
  ...inert('FilterTrace', "it logs Apache's buffers, which do not exist here", { contexts: ANYWHERE }),
];
