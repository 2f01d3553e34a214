import { DIRECTORY, type Directive, SERVER_OR_HOST } from '../../config/directive.ts';
import type { Scope } from '../../config/scope.ts';
import { defineSetting } from '../../config/settings.ts';
import { ConfigError, place } from '../../config/source.ts';
import { BUILT_IN_METHODS, isKnownMethod, registerMethod } from '../../http/methods.ts';
import type { Outcome } from '../../http/outcome.ts';
import { METHODS } from '../../http/registered-names.ts';
import type { Request } from '../../http/request.ts';
import { lowerCase, upperCase } from '../../support/bytes.ts';

export type MethodTest = (method: string) => boolean;

/** Extensions in wide use, such as PURGE, may be named in a rule without being registered. */
const FAMILIAR_METHODS = new Set([...METHODS, ...BUILT_IN_METHODS]);

const mayBeNamed = (name: string, { config }: Scope): boolean =>
  FAMILIAR_METHODS.has(name) || isKnownMethod(config, name);

/** To every access rule HEAD and GET are one method. */
const canonical = (method: string): string => (method === 'HEAD' ? 'GET' : method);

function describeUnknown(name: string, scope: Scope): string {
  const isMisspelt = mayBeNamed(upperCase(name), scope);
  const advice = isMisspelt ? `write ${upperCase(name)}` : `if it is meant, put "RegisterHttpMethod ${name}" first`;
  return `names "${name}", which is not a request method: ${advice}`;
}

function methodTest(names: readonly string[]): MethodTest {
  const listed = new Set(names.map(canonical));
  return (method) => listed.has(canonical(method));
}

export function parseMethods(names: readonly string[], scope: Scope): MethodTest {
  const unknown = names.find((name) => !mayBeNamed(name, scope));
  if (unknown !== undefined) throw new ConfigError(describeUnknown(unknown, scope));
  return methodTest(names);
}

/** In the server config Apache takes any word for a method of some extension, so a slip there only earns a warning. */
function parseLimitedMethods(names: readonly string[], scope: Scope): MethodTest {
  if (scope.frame.policy) return parseMethods(names, scope);
  for (const name of names) {
    if (!mayBeNamed(name, scope)) scope.warn(`<Limit> ${describeUnknown(name, scope)}`);
    registerMethod(scope.config, name);
  }
  return methodTest(names);
}

function openLimit(names: readonly string[], isExcept: boolean, scope: Scope): void {
  if (!isExcept && names.includes('TRACE')) throw new ConfigError('cannot govern TRACE: use TraceEnable');
  const isListed = parseLimitedMethods(names, scope);
  const outer = scope.frame.coversMethod ?? (() => true);
  const coversMethod: MethodTest = (method) => outer(method) && isListed(method) !== isExcept;
  const candidates = [...FAMILIAR_METHODS, ...names].filter(outer);
  if (!candidates.some(coversMethod)) throw new ConfigError('leaves no method of the section around it');
  if (candidates.every(coversMethod)) throw new ConfigError('excludes no method of the section around it');
  scope.applyContents(scope.innerFrame({ coversMethod }));
}

export const limitDirectives: Directive[] = [false, true].map((isExcept) => ({
  name: isExcept ? '<LimitExcept' : '<Limit',
  syntax: 'method ...',
  arity: [1, Number.POSITIVE_INFINITY],
  contexts: DIRECTORY,
  override: ['AuthConfig', 'Limit'],
  help: `Confines the access rules inside it to ${isExcept ? 'all other' : 'these'} methods. GET includes HEAD.`,
  apply: (names, scope) => openLimit(names, isExcept, scope),
}));

export const registerMethodDirective: Directive = {
  name: 'RegisterHttpMethod',
  syntax: 'method ...',
  arity: [1, Number.POSITIVE_INFINITY],
  contexts: SERVER_OR_HOST,
  help: 'Makes further methods known, so that any rule may name them and a file answers them with 405 instead of 501.',
  apply(names, { config }) {
    for (const name of names) registerMethod(config, name);
  },
};

export const allowedMethods = defineSetting<{ names: readonly string[]; allows: MethodTest } | undefined>(undefined);

export const allowMethodsDirective: Directive = {
  name: 'AllowMethods',
  syntax: 'reset|method ...',
  arity: [1, Number.POSITIVE_INFINITY],
  contexts: DIRECTORY,
  default: 'reset',
  help: 'Answers 405 to every other method. GET includes HEAD.',
  apply(names, scope) {
    const isReset = names.length === 1 && lowerCase(names[0]) === 'reset';
    scope.set(allowedMethods, isReset ? undefined : { names, allows: parseMethods(names, scope) });
  },
};

export function checkMethod(request: Request): Outcome {
  const allowed = request.settings.get(allowedMethods);
  if (!allowed || request.parent || allowed.allows(request.method)) return undefined;
  const source = request.settings.sourceOf(allowedMethods);
  request.tracer?.note('access', `${request.method} is not an allowed method`, source);
  request.headersAlways.set('Allow', allowed.names.join(','));
  const what = `'${request.method}' to ${request.filename}${source ? `, by ${place(source)}` : ''}`;
  return request.refuse(405, 'allowmethods', `client method denied by server configuration: ${what}`);
}
