// Apache 2.2's rules: Order, Allow, Deny and Satisfy.
import { type Arguments, DIRECTORY, type Directive } from '../../config/directive.ts';
import type { Scope } from '../../config/scope.ts';
import { defineSetting } from '../../config/settings.ts';
import { ConfigError, type Source } from '../../config/source.ts';
import { parseKeyword } from '../../config/values.ts';
import { spend } from '../../http/budget.ts';
import type { Request } from '../../http/request.ts';
import { giveWay } from '../../http/waiting.ts';
import { lowerCase } from '../../support/bytes.ts';
import { andThen, firstAnswer, type MaybePromise } from '../../support/maybe-async.ts';
import type { MethodTest } from '../core/methods.ts';
import { isClientInDomains } from './hosts.ts';
import { parseSubnet } from './providers.ts';
import { AUTH_CONFIG } from './require.ts';
import type { Requirement, Ruling } from './rules.ts';

interface Entry<T> {
  value: T;
  coversMethod: MethodTest | undefined;
  source: Source;
}

export interface OldRules {
  /** Whether Allow wins, and is the default. Of this and of `satisfyAny`, the last line for a method counts. */
  order: Entry<boolean>[];
  satisfyAny: Entry<boolean>[];
  allow: Entry<Requirement>[];
  deny: Entry<Requirement>[];
  source: Source;
}

/** Never merged: a scope with any of the four directives starts afresh with all of them. */
export const oldRules = defineSetting<OldRules | undefined>(undefined);

/** Testing one client is far less work than a step, and lists of blocked networks run to tens of thousands. */
const CLIENTS_PER_STEP = 8;

const covers = (entry: Entry<unknown>, method: string): boolean => entry.coversMethod?.(method) ?? true;

function findMatch(
  entries: readonly Entry<Requirement>[],
  request: Request,
  ifUnknown: boolean,
): MaybePromise<Source | undefined> {
  const test = (entry: Entry<Requirement>): MaybePromise<Source | undefined> =>
    andThen(covers(entry, request.method) && entry.value.isMet(request, ifUnknown), (isMet) =>
      isMet ? entry.source : undefined,
    );
  let tested = 0;
  return firstAnswer(entries, (entry) =>
    ++tested % CLIENTS_PER_STEP === 0 && spend(request, 1, entry) ? giveWay(request, () => test(entry)) : test(entry),
  );
}

export function evaluateOldRules(rules: OldRules, request: Request): MaybePromise<Ruling> {
  const order = rules.order.findLast((entry) => covers(entry, request.method));
  const allowWins = order?.value ?? true;
  const [stronger, weaker] = allowWins ? [rules.allow, rules.deny] : [rules.deny, rules.allow];
  const ruling = (isAllowed: boolean, source: Source): Ruling => ({
    verdict: isAllowed ? 'granted' : 'denied',
    source,
  });
  return andThen(findMatch(stronger, request, !allowWins), (winner) =>
    winner
      ? ruling(allowWins, winner)
      : andThen(findMatch(weaker, request, allowWins), (loser) =>
          loser ? ruling(!allowWins, loser) : ruling(allowWins, (order ?? rules).source),
        ),
  );
}

export function satisfiesAny(rules: OldRules, method: string): boolean {
  return rules.satisfyAny.findLast((entry) => covers(entry, method))?.value ?? false;
}

export function deniesNobody({ order, allow, deny }: OldRules): boolean {
  const allowsAll = allow.some(({ value, coversMethod }) => value.isAlwaysMet && !coversMethod);
  return deny.length === 0 && (allowsAll || order.every(({ value }) => value));
}

function ownRules(scope: Scope): OldRules {
  const rules = scope.layer.own(oldRules) ?? { order: [], satisfyAny: [], allow: [], deny: [], source: scope.source };
  scope.set(oldRules, rules);
  return rules;
}

const entryOf = <T>(value: T, { frame, source }: Scope): Entry<T> => ({
  value,
  coversMethod: frame.coversMethod,
  source,
});

function parseClient(word: string, scope: Scope): Requirement {
  const [, negation, variable] = /^env=(!?)(.*)$/is.exec(word) ?? [];
  if (variable !== undefined) return { isMet: ({ env }) => env.has(variable) !== (negation === '!') };
  if (lowerCase(word) === 'all') return { isMet: () => true, isAlwaysMet: true };
  if (/[/:]|^[\d.]+$/.test(word)) {
    const contains = parseSubnet(word);
    return { isMet: ({ clientAddress }) => contains(clientAddress) };
  }
  if (word.includes('#')) throw new ConfigError(`cannot take "${word}": a comment needs its own line`);
  if (/^[\w.-]+$/.test(word)) return { isMet: (request, ifUnknown) => isClientInDomains(request, [word], ifUnknown) };
  scope.warn(
    `"${word}" is neither an address nor a host name, so it matches no client: write 10.1, with no * or comma`,
  );
  return { isMet: () => false };
}

function addClients(list: 'allow' | 'deny', [from, ...words]: Arguments, scope: Scope): void {
  if (lowerCase(from) !== 'from') throw new ConfigError(`must be followed by "from", got "${from}"`);
  for (const word of words) ownRules(scope)[list].push(entryOf(parseClient(word, scope), scope));
}

const LIMIT = { contexts: DIRECTORY, override: ['Limit'] } as const;
const CLIENTS = { syntax: 'from all|address|domain|env=[!]name ...', arity: [2, Number.POSITIVE_INFINITY] } as const;
const ORDERS = { 'Allow,Deny': false, 'Deny,Allow': true, 'Mutual-failure': false };

export const compatDirectives: Directive[] = [
  {
    name: 'Order',
    syntax: Object.keys(ORDERS).join('|'),
    arity: [1, 1],
    ...LIMIT,
    default: 'Deny,Allow',
    help: 'The later of the two decides for a client that matches both, or neither.',
    apply: ([order], scope) => ownRules(scope).order.push(entryOf(parseKeyword(order, ORDERS), scope)),
  },
  {
    name: 'Allow',
    ...CLIENTS,
    ...LIMIT,
    help: 'Clients to admit, subject to Order.',
    apply: (args, scope) => addClients('allow', args, scope),
  },
  {
    name: 'Deny',
    ...CLIENTS,
    ...LIMIT,
    help: 'Clients to refuse, subject to Order.',
    apply: (args, scope) => addClients('deny', args, scope),
  },
  {
    name: 'Satisfy',
    syntax: 'All|Any',
    arity: [1, 1],
    ...AUTH_CONFIG,
    default: 'All',
    help: 'Whether a client must pass both Allow/Deny and Require, or either.',
    apply: ([mode], scope) =>
      ownRules(scope).satisfyAny.push(entryOf(parseKeyword(mode, { All: false, Any: true }), scope)),
  },
];
