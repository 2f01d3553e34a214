// How the catalogue is written. The directives that switch a feature on are refused. Those that only tune it are then
// harmless, so a distribution's stock config for a module that nobody uses still loads.

import { type Directive, inertAnywhere, unsupported } from '../../config/directive.ts';
import { loadedNameOf } from '../../config/registry.ts';
import type { ServerConfig } from '../../config/server-config.ts';
import type { Hook } from '../../http/hooks.ts';
import { DECLINED } from '../../http/outcome.ts';
import type { Module } from '../module.ts';
import { offOnlyAnywhere } from '../off-only.ts';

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
      ...(switches ? offOnlyAnywhere(switches, advice) : []),
      ...(tuning ? inertAnywhere(tuning, `it only tunes mod_${name}, which cannot be switched on here`) : []),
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
