// The directives of mod_authn_core and mod_auth_basic.
import { type Directive, SERVER_OR_HOST, type ValueType, valueDirective } from '../../config/directive.ts';
import type { Scope } from '../../config/scope.ts';
import { defineList, defineMap, defineSetting, type Layer } from '../../config/settings.ts';
import { ConfigError } from '../../config/source.ts';
import { onOff } from '../../config/values.ts';
import { compileStringExpression, type StringExpression } from '../../expr/expression.ts';
import { lowerCase } from '../../support/bytes.ts';
import { authType, realm } from './authenticate.ts';
import { type AuthenticationProvider, authenticationProviders, authenticationTypes } from './extension-points.ts';
import { AUTH_CONFIG, readAliasContents } from './require.ts';

interface ListedProvider {
  provider: AuthenticationProvider;
  /** The contents of its AuthnProviderAlias. */
  alias: Layer | undefined;
}

export interface FakeCredentials {
  user: StringExpression;
  password: StringExpression;
}

export const basicIsAuthoritative = defineSetting(true);
export const basicProviders = defineList<ListedProvider>('inner-only');
export const fakeCredentials = defineSetting<FakeCredentials | undefined>(undefined);

/** Kept on the main server, wherever they are declared. */
const aliases = defineMap<string, ListedProvider>();

const lacking = (what: string, instead: string): ConfigError =>
  new ConfigError(`${what} is not supported: ${instead}`, 'unsupported');

const typeName: ValueType<typeof authType.fallback> = {
  syntax: 'None|Basic',
  parse(name, scope) {
    if (lowerCase(name) === 'none') return undefined;
    const type = scope.config.registry.extension(authenticationTypes, name);
    if (type) return { name, type };
    throw lacking(name, 'use Basic over TLS, or let a program decide with FcgidAccessChecker');
  },
};

function findProvider(name: string, { config }: Scope): ListedProvider {
  const alias = config.main.layer.own(aliases)?.get(name);
  if (alias) return alias;
  const provider = config.registry.extensionsOf(authenticationProviders).find((one) => one.name === name)?.value;
  if (provider) return { provider, alias: undefined };
  throw lacking(name, 'use file with AuthUserFile, or check passwords in a program with FcgidAuthenticator');
}

export const authnDirectives: Directive[] = [
  valueDirective(authType, typeName, {
    name: 'AuthType',
    ...AUTH_CONFIG,
    default: 'None',
    help: 'How users log in, where a Require line needs one.',
  }),
  valueDirective(
    realm,
    { syntax: 'realm', parse: (text, scope) => compileStringExpression(text, { scope }) },
    { name: 'AuthName', ...AUTH_CONFIG, help: 'Names the protected area to the browser.' },
  ),
  {
    name: '<AuthnProviderAlias',
    syntax: 'provider alias',
    arity: [2, 2],
    contexts: SERVER_OR_HOST,
    help: 'Names a provider with its settings, so that AuthBasicProvider can list several user files.',
    apply([base, alias = ''], scope) {
      const { provider, alias: baseAlias } = findProvider(base, scope);
      if (baseAlias) throw new ConfigError('cannot be based on another alias');
      const main = scope.config.main.layer;
      if (alias === base || alias === 'file' || main.own(aliases)?.has(alias))
        throw new ConfigError(`cannot reuse the name ${alias}`);
      main.set(
        aliases,
        new Map(main.own(aliases)).set(alias, { provider, alias: readAliasContents(scope) }),
        scope.source,
      );
    },
  },
];

export const basicDirectives: Directive[] = [
  {
    name: 'AuthBasicProvider',
    syntax: 'file|socache|alias ...',
    arity: [1, Number.POSITIVE_INFINITY],
    ...AUTH_CONFIG,
    default: 'file',
    help: 'Where users are looked for. The first that knows the user decides.',
    apply: (names, scope) => scope.append(basicProviders, ...names.map((name) => findProvider(name, scope))),
  },
  valueDirective(basicIsAuthoritative, onOff, {
    name: 'AuthBasicAuthoritative',
    ...AUTH_CONFIG,
    help: 'Off makes it an error when nothing knows the user. FcgidAuthenticator is asked either way.',
  }),
  {
    name: 'AuthBasicFake',
    syntax: 'off|user [password]',
    arity: [1, 2],
    ...AUTH_CONFIG,
    help: 'Replaces the Authorization header that the application or proxied server sees.',
    apply([user, password = 'password'], scope) {
      const isOff = lowerCase(user) === 'off';
      scope.set(
        fakeCredentials,
        isOff
          ? undefined
          : { user: compileStringExpression(user, { scope }), password: compileStringExpression(password, { scope }) },
      );
    },
  },
  {
    name: 'AuthBasicUseDigestAlgorithm',
    syntax: 'Off',
    arity: [1, 1],
    ...AUTH_CONFIG,
    default: 'Off',
    help: 'Only Off is supported.',
    apply([algorithm]) {
      if (lowerCase(algorithm) !== 'off') throw lacking(algorithm, 'make the password file with htpasswd');
    },
  },
];
