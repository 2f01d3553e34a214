import { defineSetting } from '../../config/settings.ts';
import type { Source } from '../../config/source.ts';

export const PHP_VERSIONS = { name: 'php', otherNames: ['php8', 'php7', 'php5', 'php4'] };
export const PHP_HANDLERS = ['application/x-httpd-php', 'php-script', 'php7-script', 'php5-script'];

/** One line of php_value, php_flag or their admin forms. */
export interface PhpValue {
  value: string;
  isAdmin: boolean;
  isFromHtaccess: boolean;
  source: Source;
}

/** By name. The inner scope wins, except that only an admin value replaces an admin value. */
export const phpValues = defineSetting<ReadonlyMap<string, PhpValue>>(new Map(), (outer, inner) => {
  const merged = new Map(outer);
  for (const [name, entry] of inner) if (entry.isAdmin || !outer.get(name)?.isAdmin) merged.set(name, entry);
  return merged;
});

export const iniDirectory = defineSetting<string | undefined>(undefined);
export const phpProgram = defineSetting<string | undefined>(undefined);
export const busyTimeout = defineSetting(0);

/** As PHP reads a boolean setting. */
export const isTrue = (value: string): boolean =>
  /^(?:true|yes|on)$/i.test(value) || Boolean(Number.parseInt(value, 10));
