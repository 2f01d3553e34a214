// What other modules may add to access control. docs/extending.md has an example of each.
import { defineExtensionPoint } from '../../config/extension.ts';
import type { Scope } from '../../config/scope.ts';
import type { Settings } from '../../config/settings.ts';
import type { Outcome } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import type { MaybePromise } from '../../support/maybe-async.ts';
import type { Requirement } from './rules.ts';

/** A way for a client to say who it is. */
export interface AuthenticationType {
  /** Sets `request.user` and gives `OK`, or gives a status. */
  authenticate(request: Request): MaybePromise<number>;
  /** Adds to a 401 what tells the client how to log in. */
  challenge(request: Request, realm: string): void;
}

export interface Login {
  readonly request: Request;
  /** The request's, with those of a provider alias on top. */
  readonly settings: Settings;
  readonly user: string;
  readonly password: string;
}

/** A place where users are kept. */
export interface AuthenticationProvider {
  /** Gives `OK`, a status, or `DECLINED` for a user whom it does not know. */
  checkPassword(login: Login): MaybePromise<Outcome>;
  /** Names the file or table that it would consult. Undefined if none is set, and then it is not asked. */
  storeOf?(settings: Settings): string | undefined;
}

/** A user's hash, and where it was found. */
export interface Account {
  readonly provider: string;
  readonly store: string;
  readonly hash: string;
}

/** Given the rest of a Require line. Throws `ConfigError`. */
export type AuthorizationProvider = (text: string, scope: Scope) => Requirement;

/** By the name that AuthType uses. */
export const authenticationTypes = defineExtensionPoint<AuthenticationType>('authentication type');
/** By the name that AuthBasicProvider uses. */
export const authenticationProviders = defineExtensionPoint<AuthenticationProvider>('authentication provider');
/** By the word that follows Require. */
export const authorizationProviders = defineExtensionPoint<AuthorizationProvider>('authorization provider');
/** Told of each account that a provider has looked up. */
export const accountCaches = defineExtensionPoint<(login: Login, account: Account) => void>('account cache');
