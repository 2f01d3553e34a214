// What may follow Require.
import { splitWords } from '../../../grammar/config/words.ts';
import type { Scope } from '../../config/scope.ts';
import { ConfigError } from '../../config/source.ts';
import { parseKeyword } from '../../config/values.ts';
import { compileCondition, compileStringExpression } from '../../expr/expression.ts';
import { lookUpTlsVariable } from '../../expr/tls-variables.ts';
import type { Request } from '../../http/request.ts';
import { compileSubnet, type SubnetTest } from '../../support/subnet.ts';
import { parseMethods } from '../core/methods.ts';
import { isInAnyGroup } from './account-files.ts';
import { type AuthorizationProvider, authorizationProviders } from './extension-points.ts';
import { isClientAmongHosts, isClientInDomains } from './hosts.ts';

export function parseSubnet(text: string): SubnetTest {
  const subnet = compileSubnet(text);
  if (subnet) return subnet;
  const advice = text.startsWith('#') ? 'a comment needs its own line' : 'write 10.1.2.3, 10.1 or 10.1.0.0/16';
  throw new ConfigError(`cannot read "${text}" as an address or a network: ${advice}`);
}

/** Names of users, groups and hosts may hold `%{...}`, which is filled in before they are split into words. */
function compileNames(text: string, scope: Scope): (request: Request) => readonly string[] {
  const expand = compileStringExpression(text, { scope });
  if (/[%$\\]/.test(text)) return (request) => splitWords(expand(request));
  const names = splitWords(text);
  return () => names;
}

function byHostName(test: typeof isClientInDomains): AuthorizationProvider {
  return (text, scope) => {
    const [listed = '', comment] = text.split('#', 2);
    if (listed === '') scope.warn('Require names no host, so no client meets it');
    if (comment !== undefined) scope.warn('Require ignores the # and what follows it: a comment needs its own line');
    const names = compileNames(listed, scope);
    return { isMet: (request, ifUnknown) => test(request, names(request), ifUnknown) };
  };
}

function isLocal({ clientAddress, connection }: Request): boolean {
  return clientAddress === connection.localAddress || clientAddress === '::1' || clientAddress.startsWith('127.');
}

const BY_NAME: Record<string, AuthorizationProvider> = {
  all(text) {
    const isAlwaysMet = parseKeyword(text, { granted: true, denied: false });
    return { isMet: () => isAlwaysMet, isAlwaysMet };
  },
  env(text) {
    const names = splitWords(text);
    return { isMet: ({ env }) => names.some((name) => env.has(name)) };
  },
  method(text, scope) {
    const isListed = parseMethods(splitWords(text), scope);
    return { isMet: ({ method }) => isListed(method) };
  },
  expr(text, scope) {
    const condition = compileCondition(/^"(.*)"$/s.exec(text)?.[1] ?? text, { scope });
    return { isMet: (request) => condition.test(request), needsUser: condition.usesUser ? 'if-unmet' : undefined };
  },
  ip(text) {
    const subnets = splitWords(text).map(parseSubnet);
    if (subnets.length === 0) throw new ConfigError('needs at least one address');
    return { isMet: ({ clientAddress }) => subnets.some((contains) => contains(clientAddress)) };
  },
  host: byHostName(isClientInDomains),
  'forward-dns': byHostName(isClientAmongHosts),
  local: () => ({ isMet: isLocal }),
  ssl: () => ({ isMet: ({ connection }) => connection.isSecure }),
  'ssl-verify-client': () => ({ isMet: (request) => lookUpTlsVariable(request, 'SSL_CLIENT_VERIFY') === 'SUCCESS' }),
  'valid-user': () => ({ isMet: () => true, needsUser: 'always' }),
  user(text, scope) {
    const names = compileNames(text, scope);
    return { isMet: (request) => names(request).some((name) => name === request.user), needsUser: 'always' };
  },
  group(text, scope) {
    const names = compileNames(text, scope);
    return { isMet: (request, ifUnknown) => isInAnyGroup(request, names(request), ifUnknown), needsUser: 'always' };
  },
};

export const builtInRequirements = Object.entries(BY_NAME).map(([name, provider]) =>
  authorizationProviders.offer(name, provider),
);
