import type { ServerConfig } from '../../../config/server-config.ts';
import { defineSetting, type Setting } from '../../../config/settings.ts';
import type { Command } from '../../../gateway/command.ts';

export interface CheckerRole {
  directive: string;
  /** The value of FCGI_APACHE_ROLE. */
  variable: string;
  /** How mod_fcgid's log names the check. */
  activity: string;
  command: Setting<Command | undefined>;
  isAuthoritative: Setting<boolean>;
}

function defineRole(directive: string, variable: string, activity: string): CheckerRole {
  const command = defineSetting<Command | undefined>(undefined);
  return { directive, variable, activity, command, isAuthoritative: defineSetting(true) };
}

export const accessChecker = defineRole('FcgidAccessChecker', 'ACCESS_CHECKER', 'Access check');
export const authenticator = defineRole('FcgidAuthenticator', 'AUTHENTICATOR', 'Authentication');
export const authorizer = defineRole('FcgidAuthorizer', 'AUTHORIZER', 'Authorization');

/**
 * On Apache the module that is loaded first is asked first. That is kept, since with mod_fcgid first an
 * authenticator can refuse a user whom the password file would admit.
 */
export function checkersComeBefore(module: string, { snapshot }: ServerConfig): boolean {
  for (const loaded of snapshot.loadedModules) if (loaded === module || loaded === 'fcgid') return loaded === 'fcgid';
  return false;
}
