import type { Request } from '../../http/request.ts';
import { installationOf } from '../../modules/php/installation.ts';
import { phpIdentity } from '../../modules/php/launcher.ts';
import { PHP_HANDLERS, phpValues } from '../../modules/php/settings.ts';
import { positionOf } from '../report.ts';
import type { Value } from './application.ts';

/** What stands in for mod_php, and the lines that hold for the script. */
export interface Php {
  program: string;
  /** Null where the program chooses. */
  ini: string | null;
  /** Null for whoever starts the server. */
  user: string | null;
  settings: (Value<string> & { isAdmin: boolean })[];
}

/** Null unless mod_php has taken the request. */
export function phpOf({ runtime: { config }, host, settings }: Request, handler: string | undefined): Php | null {
  const installation = PHP_HANDLERS.includes(handler ?? '') ? installationOf(config, host) : undefined;
  if (!installation) return null;
  return {
    program: installation.program,
    ini: installation.ini ?? null,
    user: phpIdentity(config, host)?.user ?? null,
    settings: [...settings.get(phpValues)]
      .sort(([one], [other]) => (one < other ? -1 : 1))
      .map(([name, { value, isAdmin, source }]) => ({ name, value, isAdmin, ...positionOf(source) })),
  };
}
