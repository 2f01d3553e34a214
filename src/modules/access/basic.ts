// Basic authentication (RFC 7617), against the providers of AuthBasicProvider and FcgidAuthenticator.
import type { Settings } from '../../config/settings.ts';
import { DECLINED, type Outcome } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { untilAnswered } from '../../http/waiting.ts';
import { andThen, firstAnswer, type MaybePromise } from '../../support/maybe-async.ts';
import { askChecker } from '../fcgid/checkers/ask.ts';
import { authenticator, checkersComeBefore } from '../fcgid/checkers/roles.ts';
import { userFile } from './account-files.ts';
import { authType } from './authenticate.ts';
import { fileProvider } from './authn-file.ts';
import { basicIsAuthoritative, basicProviders, type FakeCredentials, fakeCredentials } from './basic-settings.ts';
import type { AuthenticationProvider, AuthenticationType } from './extension-points.ts';

function challenge(request: Request, realm: string): void {
  const quoted = realm.replace(/\\.|["\\]/gs, (found) => (found.length > 1 ? found : `\\${found}`));
  request.headersAlways.set('WWW-Authenticate', `Basic realm="${quoted}"`);
}

function readCredentials(request: Request): { user: string; password: string } | undefined {
  const header = request.headersIn.get('authorization');
  if (header === undefined) return undefined;
  const [, encoded] = /^basic(?: [ \t]*([a-z\d+/]*)|$)/i.exec(header) ?? [];
  if (encoded === undefined) {
    request.log('auth_basic', 'error', `client used wrong authentication scheme: ${request.uri}`);
    return undefined;
  }
  const decoded = Buffer.from(encoded, 'base64').toString('latin1');
  // A program written in C would see a different name or password than we do.
  if (decoded.includes('\0')) return undefined;
  const [user = '', ...password] = decoded.split(':');
  return { user, password: password.join(':') };
}

/** Those of AuthBasicProvider that have somewhere to look, each with the settings that it sees. */
export function providersInUse(settings: Settings): { provider: AuthenticationProvider; settings: Settings }[] {
  const listed = settings.get(basicProviders);
  return (listed.length > 0 ? listed : [{ provider: fileProvider, alias: undefined }])
    .map(({ provider, alias }) => ({ provider, settings: alias ? settings.with(alias) : settings }))
    .filter((one) => !one.provider.storeOf || one.provider.storeOf(one.settings) !== undefined);
}

function refuseUnknownUser(request: Request, hasProviders: boolean): number {
  const { settings, user, uri } = request;
  request.tracer?.note('access', `nothing knows the user ${user}`, settings.sourceOf(userFile));
  if (hasProviders && settings.get(basicIsAuthoritative)) {
    return request.refuse(401, 'auth_basic', `user ${user} not found: ${uri}`);
  }
  const advice = hasProviders
    ? 'set AuthBasicAuthoritative On'
    : 'set AuthUserFile, or an FcgidAuthenticator that is authoritative';
  return request.refuse(500, 'auth_basic', `nothing is left to judge the user ${user} for ${uri}: ${advice}`);
}

function checkCredentials(request: Request): MaybePromise<number> {
  const { settings } = request;
  const credentials = readCredentials(request);
  if (!credentials) {
    request.tracer?.note('access', 'a user name and password are needed', settings.sourceOf(authType));
    return 401;
  }
  const { user, password } = credentials;
  // Set before it is verified, as on Apache, so that the access log names the user of a failed attempt.
  request.user = user;
  request.authType = settings.get(authType)?.name;
  const providers = providersInUse(settings);
  const judges = providers.map(
    (one) => () => one.provider.checkPassword({ request, settings: one.settings, user, password }),
  );
  const askProgram = (): MaybePromise<Outcome> => askChecker(request, authenticator, password);
  if (checkersComeBefore('auth_basic', request.runtime.config)) judges.unshift(askProgram);
  else judges.push(askProgram);
  const outcome = firstAnswer(judges, (judge) => judge());
  return andThen(outcome, (status) => status ?? refuseUnknownUser(request, providers.length > 0));
}

export const basicType: AuthenticationType = { authenticate: checkCredentials, challenge };

function setAuthorization(request: Request, fake: FakeCredentials): Outcome {
  const [user, password] = [fake.user(request), fake.password(request)];
  const encoded = Buffer.from(`${user}:${password}`, 'latin1').toString('base64');
  if (user && password) request.headersIn.set('Authorization', `Basic ${encoded}`);
  else request.headersIn.delete('authorization');
  return DECLINED;
}

export function fakeAuthorization(request: Request): MaybePromise<Outcome> {
  const fake = request.settings.get(fakeCredentials);
  return fake ? untilAnswered(request, setAuthorization, fake) : DECLINED;
}
