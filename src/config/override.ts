import type { OverrideClass } from './directive.ts';
import { defineDerived, defineSetting } from './settings.ts';

export interface AllowedClasses {
  classes: readonly OverrideClass[];
  /** The Options bits that may be set. */
  options: number;
  /** A directive that is not allowed, or unknown, is skipped with a warning instead of failing the directory. */
  tolerateForbidden: boolean;
  tolerateUnknown: boolean;
}

/** What an .htaccess file may say. */
export interface OverridePolicy extends AllowedClasses {
  /** Lower-case names from AllowOverrideList. */
  directives: readonly string[];
  /**
   * No AllowOverride applies at all. Apache then reads the file and allows nothing in it, so a directory whose rules
   * would have no effect is closed, and not open.
   */
  isNotGiven: boolean;
  /** Equal for equal policies. */
  key: string;
}

export const NO_OVERRIDES: AllowedClasses = {
  classes: [],
  options: -1,
  tolerateForbidden: false,
  tolerateUnknown: false,
};

export const allowOverride = defineSetting(NO_OVERRIDES);
export const allowOverrideList = defineSetting<readonly string[]>([]);
export const accessFileNames = defineSetting<readonly string[]>(['.htaccess']);

/** Undefined where .htaccess files are not read at all. */
export const overridePolicy = defineDerived((settings): OverridePolicy | undefined => {
  const allowed = { ...settings.get(allowOverride), directives: settings.get(allowOverrideList) };
  const allowsNothing = allowed.classes.length === 0 && allowed.directives.length === 0;
  if (allowsNothing && settings.sourceOf(allowOverride)) return undefined;
  return { ...allowed, isNotGiven: allowsNothing, key: JSON.stringify(allowed) };
});
