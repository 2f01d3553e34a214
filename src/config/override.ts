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
  const policy = { ...settings.get(allowOverride), directives: settings.get(allowOverrideList) };
  if (policy.classes.length === 0 && policy.directives.length === 0) return undefined;
  return { ...policy, key: JSON.stringify(policy) };
});

export const DEFAULT_POLICY: OverridePolicy = { ...NO_OVERRIDES, directives: [], key: 'default' };

/**
 * Where no AllowOverride applies at all, Apache reads the file after all and allows nothing in it. A directory whose
 * rules would have no effect is thus closed, and not open.
 */
export const policyByDefault = defineDerived((settings): OverridePolicy | undefined =>
  settings.sourceOf(allowOverride) ? undefined : DEFAULT_POLICY,
);
