import type { Scope } from '../../config/scope.ts';
import { defineSetting, type Layer, type Setting } from '../../config/settings.ts';
import type { RewriteMap } from './maps.ts';
import type { Rule } from './rule.ts';

export const RewriteOption = {
  Inherit: 1,
  InheritBefore: 2,
  InheritDown: 4,
  InheritDownBefore: 8,
  IgnoreInherit: 16,
  AllowNoSlash: 32,
  AllowAnyURI: 64,
  MergeBase: 128,
  IgnoreContextInfo: 256,
  LegacyPrefixDocRoot: 512,
  UnsafePrefixStat: 1024,
} as const;

/** Any rewrite directive gives its scope one of these, which replaces the outer one unless an option says otherwise. */
export interface RuleSet {
  rules: Rule[];
  maps: Map<string, RewriteMap>;
  options: number | undefined;
  /** The section's argument with a trailing slash, whatever kind of section it is. Undefined outside sections. */
  directory: string | undefined;
  base: string | undefined;
}

export function hasRewriteOption({ options = 0 }: RuleSet, option: number): boolean {
  return (options & option) !== 0;
}

function inherit(outer: RuleSet | undefined, inner: RuleSet | undefined): RuleSet | undefined {
  if (!outer || !inner) return inner;
  const merged = { ...inner, options: inner.options ?? outer.options };
  const isAsked = (own: number, imposed: number): boolean =>
    hasRewriteOption(merged, own) ||
    (hasRewriteOption(outer, imposed) && !hasRewriteOption(merged, RewriteOption.IgnoreInherit));
  if (hasRewriteOption(merged, RewriteOption.MergeBase)) merged.base ??= outer.base;
  if (isAsked(RewriteOption.Inherit, RewriteOption.InheritDown)) {
    return { ...merged, rules: [...inner.rules, ...outer.rules], maps: new Map([...outer.maps, ...inner.maps]) };
  }
  if (isAsked(RewriteOption.InheritBefore, RewriteOption.InheritDownBefore)) {
    return { ...merged, rules: [...outer.rules, ...inner.rules], maps: new Map([...inner.maps, ...outer.maps]) };
  }
  return merged;
}

export const engineIsOn = defineSetting(false);
export const hostRules = defineSetting<RuleSet | undefined>(undefined, inherit);
/** A server or host has one too, without rules, to hand its options down. */
export const directoryRules = defineSetting<RuleSet | undefined>(undefined, inherit);

function ruleSetOf(layer: Layer, setting: Setting<RuleSet | undefined>, scope: Scope, directory?: string): RuleSet {
  const set = layer.own(setting) ?? { rules: [], maps: new Map(), options: undefined, directory, base: undefined };
  if (!layer.has(setting)) layer.set(setting, set, scope.source);
  return set;
}

/** The sets that a directive concerns. Rules belong to the first. */
export function ruleSetsOf(scope: Scope): [RuleSet, ...RuleSet[]] {
  const { context, section, host, policy } = scope.frame;
  if (context !== 'directory') {
    return [ruleSetOf(scope.layer, hostRules, scope), ruleSetOf(scope.layer, directoryRules, scope)];
  }
  // As on Apache, a directive in one of its sections is enough for a host to stop sharing the main server's maps.
  if (!policy) ruleSetOf(host.layer, hostRules, scope);
  return [ruleSetOf(scope.layer, directoryRules, scope, (section?.path ?? '').replace(/\/?$/, '/'))];
}
