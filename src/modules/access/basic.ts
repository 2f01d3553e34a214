// Basic authentication (RFC 7617), against password files and FcgidAuthenticator.
import type { Settings } from '../../config/settings.ts';
import { DECLINED, OK, type Outcome } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { perRuntime } from '../../http/runtime.ts';
import { errorMessage } from '../../support/errors.ts';
import { andThen, firstAnswer, type MaybePromise } from '../../support/maybe-async.ts';
import { askChecker } from '../fcgid/checkers/ask.ts';
import { authenticator, checkersComeBefore } from '../fcgid/checkers/roles.ts';
import { readUsers, userFile } from './account-files.ts';
import { authType, basicIsAuthoritative, basicProviders, fakeCredentials, realm } from './basic-settings.ts';
import { PasswordVerifier, schemeOf } from './passwords/verify.ts';

const verifierOf = perRuntime(() => new PasswordVerifier());

/** Asks the browser for a password, if the outcome is a 401. */
export function withChallenge<T extends Outcome>(request: Request, outcome: T): T {
  if (outcome !== 401) return outcome;
  const name = request.settings.get(realm)?.(request) ?? '';
  const quoted = name.replace(/\\.|["\\]/gs, (found) => (found.length > 1 ? found : `\\${found}`));
  request.headersAlways.set('WWW-Authenticate', `Basic realm="${quoted}"`);
  return outcome;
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

function userFilesOf(settings: Settings): string[] {
  const providers = settings.get(basicProviders);
  const files = (providers.length > 0 ? providers : [undefined]).map(
    (alias) => alias?.own(userFile) ?? settings.get(userFile),
  );
  return files.filter((file) => file !== undefined);
}

/** Declines for a user whom the file does not know. The log's words are those that fail2ban looks for. */
function checkUserFile(request: Request, file: string, user: string, password: string): MaybePromise<Outcome> {
  let hash: string | undefined;
  try {
    hash = readUsers(file).get(user);
  } catch (error) {
    return request.refuse(500, 'authn_file', `cannot read AuthUserFile ${file}: ${errorMessage(error)}`);
  }
  if (hash === undefined) return DECLINED;
  if (!schemeOf(hash)) {
    const advice = 'is plain text or an unknown kind of hash, so nothing matches it: set it with htpasswd -B';
    request.log('authn_file', 'warn', `the password of ${user} in ${file} ${advice}`);
  }
  return andThen(verifierOf(request.runtime).verify(password, hash, request.exchange), (isMatch) => {
    request.tracer?.note('access', `the password ${isMatch ? 'matches' : 'does not match'} that of ${user} in ${file}`);
    if (isMatch) return OK;
    // The check may have been skipped, and a client that left must not be banned for it.
    if (request.exchange.closed) return 401;
    return request.refuse(
      401,
      'auth_basic',
      `user ${user}: authentication failure for "${request.uri}": Password Mismatch`,
    );
  });
}

function refuseUnknownUser(request: Request, hasFiles: boolean): number {
  const { settings, user, uri } = request;
  request.tracer?.note('access', `nothing knows the user ${user}`, settings.sourceOf(userFile));
  if (hasFiles && settings.get(basicIsAuthoritative)) {
    return request.refuse(401, 'auth_basic', `user ${user} not found: ${uri}`);
  }
  const advice = hasFiles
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
  request.authType = settings.get(authType);
  const files = userFilesOf(settings);
  const judges = files.map((file) => () => checkUserFile(request, file, user, password));
  const askProgram = (): MaybePromise<Outcome> => askChecker(request, authenticator, password);
  if (checkersComeBefore('auth_basic', request.runtime.config)) judges.unshift(askProgram);
  else judges.push(askProgram);
  const outcome = firstAnswer(judges, (judge) => judge());
  return andThen(outcome, (status) => status ?? refuseUnknownUser(request, files.length > 0));
}

/** Gives `OK`, with `request.user` set, or a status. */
export function authenticate(request: Request): MaybePromise<number> {
  const { settings } = request;
  const missing = settings.get(authType) === undefined ? 'AuthType Basic' : !settings.get(realm) && 'AuthName';
  if (!missing) return andThen(checkCredentials(request), (status) => withChallenge(request, status));
  request.tracer?.note('access', `a user is needed, but there is no ${missing}`);
  return request.refuse(500, 'authn_core', `Require needs a user for ${request.uri}, but there is no ${missing}`);
}

export function fakeAuthorization(request: Request): Outcome {
  const fake = request.settings.get(fakeCredentials);
  if (!fake) return DECLINED;
  const [user, password] = [fake.user(request), fake.password(request)];
  const encoded = Buffer.from(`${user}:${password}`, 'latin1').toString('base64');
  if (user && password) request.headersIn.set('Authorization', `Basic ${encoded}`);
  else request.headersIn.delete('authorization');
  return DECLINED;
}
