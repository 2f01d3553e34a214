// How the catalogue is written. The directives that switch a feature on are refused. Those that only tune it are then
// harmless, so a distribution's stock config for a module that nobody uses still loads.

import { type Directive, inert, unsupported } from '../../config/directive.ts';
import { loadedNameOf } from '../../config/registry.ts';
import type { ServerConfig } from '../../config/server-config.ts';
import type { Hook } from '../../http/hooks.ts';
import { DECLINED } from '../../http/outcome.ts';
import type { Module } from '../module.ts';
import { offOnly } from '../off-only.ts';
import { EVERYWHERE } from '../placements.ts';

export function harmless(names: string, reason: string): Directive[] {
  return inert(names, reason, EVERYWHERE);
}

/** `offOnly` for the catalogue, which knows neither where a switch may stand nor what else it takes. */
export function onlyOff(names: string, advice: string): Directive[] {
  return names.split(/\s+/).map((name) => ({
    ...offOnly(name, EVERYWHERE.contexts, advice, 'is supported only as Off'),
    override: EVERYWHERE.override,
    arity: [1, Number.POSITIVE_INFINITY],
    help: `Only Off is supported: ${advice}.`,
  }));
}

/** Every list is of names separated by blanks. */
export interface Entry {
  /** The module's short name, and then those of its other versions. */
  module: string;
  /** What to do instead. */
  advice: string;
  refused?: string;
  /** Refused unless Off. */
  switches?: string;
  /** Without effect, given that the others are refused. */
  tuning?: string;
  /** A request that reaches one of these gets 500, and not the file as it is. */
  handlers?: string;
  /** What Apache does merely because the module is loaded. */
  whenLoaded?: string;
  /** Directives with an advice or reason of their own. */
  more?: Directive[];
}

export function lacking({ module, advice, refused, switches, tuning, handlers, whenLoaded, more = [] }: Entry): Module {
  const [name = '', ...otherNames] = module.split(' ');
  const loadedName = ({ snapshot }: ServerConfig): string | undefined =>
    loadedNameOf({ name, otherNames }, snapshot.loadedModules);
  const refuse: Hook = (request) =>
    loadedName(request.runtime.config)
      ? request.refuse(500, 'core', `${request.uri} needs mod_${name}, which fcgidd lacks: ${advice}`)
      : DECLINED;
  return {
    name,
    otherNames,
    presence: 'lacking',
    directives: [
      ...(refused ? unsupported(refused, advice) : []),
      ...(switches ? onlyOff(switches, advice) : []),
      ...(tuning ? harmless(tuning, `it only tunes mod_${name}, which cannot be switched on here`) : []),
      ...more,
    ],
    handlers: Object.fromEntries(handlers?.split(' ').map((handler) => [handler, refuse]) ?? []),
    finish(config) {
      const loaded = whenLoaded && loadedName(config);
      if (!loaded) return;
      const message = `under Apache mod_${loaded} ${whenLoaded}, and here it does not: ${advice}`;
      config.report('warning', message, config.snapshot.loadModuleLines.get(loaded));
    },
  };
}
