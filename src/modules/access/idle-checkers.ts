// An authenticator or authorizer runs only where a login is demanded. Without one, the site is open and looks guarded.
import { allowOverride, allowOverrideList } from '../../config/override.ts';
import type { SectionInfo } from '../../config/scope.ts';
import type { ServerConfig } from '../../config/server-config.ts';
import type { Layer } from '../../config/settings.ts';
import { hasWildcard } from '../../support/fnmatch.ts';
import { sectionInfoOf } from '../core/sections.ts';
import { authenticator, authorizer } from '../fcgid/checkers/roles.ts';
import { authType } from './authenticate.ts';
import { authorization, mayAskForUser, replacesOuterRules } from './rules.ts';

const WALKS: SectionInfo['kind'][] = ['directory', 'files', 'location'];

function plainSection(layer: Layer): SectionInfo | undefined {
  const section = sectionInfoOf(layer);
  return section && !section.isPattern && !hasWildcard(section.path) ? section : undefined;
}

/** False only when no request can be in both. */
function mayOverlap(one: Layer, other: Layer): boolean {
  const [first, second] = [plainSection(one), plainSection(other)];
  if (!first || !second || first.kind !== second.kind) return true;
  return first.path.startsWith(second.path) || second.path.startsWith(first.path);
}

/** True only when `outer` is sure to be merged before `inner`. */
function isMergedBefore(outer: Layer, inner: Layer): boolean {
  const [first, second] = [sectionInfoOf(outer), sectionInfoOf(inner)];
  if (!first || !second) return false;
  if (first.kind !== second.kind) return WALKS.indexOf(first.kind) < WALKS.indexOf(second.kind);
  if (first.kind === 'directory')
    return !first.isPattern && (second.isPattern || first.path.length < second.path.length);
  return outer.source.file === inner.source.file && outer.source.line < inner.source.line;
}

const letsHtaccessDemandLogin = (layer: Layer): boolean =>
  Boolean(layer.own(allowOverride)?.classes.includes('AuthConfig') || layer.own(allowOverrideList)?.length);

function findMissingDirective(layer: Layer, neighbours: readonly Layer[]): string | undefined {
  const related = neighbours.filter((other) => mayOverlap(layer, other));
  const ownRules = layer.own(authorization);
  const isAnySaying = (overrides: boolean, says: (other: Layer) => boolean): boolean =>
    overrides
      ? related.some((other) => !isMergedBefore(other, layer) && says(other))
      : related.some((other) => says(other) || letsHtaccessDemandLogin(other));
  const asksForUser = (other: Layer): boolean => {
    const rule = other.own(authorization)?.rule;
    return rule !== undefined && mayAskForUser(rule);
  };
  if (!isAnySaying(ownRules !== undefined && replacesOuterRules(ownRules), asksForUser)) {
    return 'a Require line that needs a user, such as Require valid-user';
  }
  return isAnySaying(layer.has(authType), (other) => other.own(authType) !== undefined) ? undefined : 'AuthType Basic';
}

export function warnOfIdleCheckers(config: ServerConfig): void {
  if (config.isReplay) return;
  const layersByHost = new Map(config.hosts.map((host) => [host, [host.layer]]));
  for (const { host, layer } of config.sections) layersByHost.get(host)?.push(layer);
  for (const [host, layers] of layersByHost) {
    for (const { directive, command } of [authenticator, authorizer]) {
      for (const layer of layers.filter((one) => one.has(command))) {
        const neighbours = (host.main ? [host.main, host] : config.hosts).flatMap((one) => layersByHost.get(one) ?? []);
        const missing = findMissingDirective(layer, neighbours);
        if (missing) config.report('warning', `${directive} can never run: add ${missing}`, layer.sourceOf(command));
      }
    }
  }
}
