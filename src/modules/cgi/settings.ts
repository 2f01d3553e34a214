import { defineSetting, type Setting, type Settings } from '../../config/settings.ts';
import { place } from '../../config/source.ts';
import { timeoutMs } from '../../http/core-settings.ts';
import type { Request } from '../../http/request.ts';
import type { Limit } from '../../pool/model.ts';

/** In milliseconds; 0 leaves it to Timeout. */
export const cgidScriptTimeout = defineSetting(0);
export const cgiScriptTimeout = defineSetting(0);
/** As many as Debian's Apache has threads. */
export const maxScripts = defineSetting(150);

/** How long a script may be silent, in milliseconds. */
export function patienceOf(settings: Settings): Limit {
  const own: [string, Setting<number>][] = [
    ['CGIDScriptTimeout', cgidScriptTimeout],
    ['CGIScriptTimeout', cgiScriptTimeout],
  ];
  const [name, setting] = own.find(([, candidate]) => settings.get(candidate) > 0) ?? ['Timeout', timeoutMs];
  const value = settings.get(setting);
  const source = settings.sourceOf(setting);
  return { value, origin: `${name} ${value / 1000} (${source ? place(source) : 'the default'})` };
}

/** Either module switches scripts on. */
export const runsScripts = ({ runtime: { config } }: Request): boolean =>
  config.hasModule('cgi') || config.hasModule('cgid');
