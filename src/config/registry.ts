import { distance } from 'fastest-levenshtein';
import { lowerCase } from '../support/bytes.ts';
import type { Directive } from './directive.ts';
import type { Extension, ExtensionPoint } from './extension.ts';
import type { ServerConfig } from './server-config.ts';

/** The part of a module that the loader knows. */
export interface ConfigModule {
  /** `alias` for `alias_module` and `mod_alias.c`. */
  name: string;
  /** The names of its other versions, such as `php7` beside `php`. */
  otherNames?: readonly string[];
  /**
   * `always`: counts as loaded without a LoadModule. `lacking`: only declares another module's directives.
   * `when-loaded`: is no part of Apache, so only its LoadModule makes it count, and lets its directives be used.
   * `third-party`: only its LoadModule makes it count for `<IfModule>`, but its directives work without one.
   */
  presence?: 'always' | 'lacking' | 'when-loaded' | 'third-party';
  directives: readonly Directive[];
  /** Its filters, authentication types, providers and launchers. */
  provides?: readonly Extension[];
  /** Runs once the whole config is read, for what no single line can decide. Reports through `config.report`. */
  finish?(config: ServerConfig): void;
}

export interface Registered {
  directive: Directive;
  module: ConfigModule;
  isOldName: boolean;
}

const IRREGULAR_NAMES: Record<string, string> = {
  'core.c': 'core',
  'http_core.c': 'http',
  'event.c': 'mpm_event',
  'prefork.c': 'mpm_prefork',
  'worker.c': 'mpm_worker',
  'mpm_itk.c': 'mpm_itk',
  'util_ldap.c': 'ldap',
  // Shibboleth's identifier in LoadModule.
  mod_shib: 'shib',
};

/** `alias` for both `alias_module` and `mod_alias.c`; undefined for what is neither. */
export function shortModuleName(identifier: string): string | undefined {
  const [, bySymbol, byFile] = /^(?:(.+)_module|mod_(.+)\.c(?:pp)?)$/.exec(identifier) ?? [];
  return bySymbol ?? byFile ?? (Object.hasOwn(IRREGULAR_NAMES, identifier) ? IRREGULAR_NAMES[identifier] : undefined);
}

/** Undefined when no version of the module is loaded. */
export function loadedNameOf(
  { name, otherNames = [] }: Pick<ConfigModule, 'name' | 'otherNames'>,
  loaded: ReadonlySet<string>,
): string | undefined {
  return [name, ...otherNames].find((one) => loaded.has(one));
}

export function awaitsLoadModule(module: ConfigModule | undefined, loaded: ReadonlySet<string>): boolean {
  return module?.presence === 'when-loaded' && !loadedNameOf(module, loaded);
}

export class Registry {
  private readonly byName = new Map<string, Registered>();
  private readonly extensions = new Map<object, Map<string, Extension>>();

  constructor(readonly modules: readonly ConfigModule[]) {
    for (const module of modules) {
      for (const extension of module.provides ?? []) this.addExtension(extension);
      for (const directive of module.directives) {
        this.add(directive.name, { directive, module, isOldName: false });
        if (!directive.status && directive.oldName) this.add(directive.oldName, { directive, module, isOldName: true });
      }
    }
  }

  find(name: string): Registered | undefined {
    return this.byName.get(lowerCase(name));
  }

  /** Whether we do the work of the module with this short name. The workers stand in for every MPM. */
  providesModule(name: string): boolean {
    const names = new Set([name]);
    return (
      name.startsWith('mpm_') || this.modules.some((one) => one.presence !== 'lacking' && loadedNameOf(one, names))
    );
  }

  extension<T>(point: ExtensionPoint<T>, name: string): T | undefined {
    return this.extensions.get(point)?.get(lowerCase(name))?.value as T | undefined;
  }

  /** In the order of the modules. */
  extensionsOf<T>(point: ExtensionPoint<T>): Extension<T>[] {
    return [...(this.extensions.get(point)?.values() ?? [])] as Extension<T>[];
  }

  /** The nearest name, if it is near enough to be a slip of the hand. */
  suggest(name: string): string | undefined {
    const wanted = lowerCase(name);
    let best: string | undefined;
    let bestDistance = Math.max(2, Math.floor(wanted.length / 4)) + 1;
    for (const [known, { directive }] of this.byName) {
      if (directive.status === 'unsupported' || Math.abs(known.length - wanted.length) >= bestDistance) continue;
      const apart = distance(wanted, known);
      if (apart < bestDistance) [best, bestDistance] = [directive.name, apart];
    }
    return best;
  }

  private addExtension(extension: Extension): void {
    const { point, name } = extension;
    const byName = this.extensions.get(point) ?? new Map<string, Extension>();
    if (byName.has(lowerCase(name))) throw new Error(`the ${point.kind} ${name} is provided twice`);
    this.extensions.set(point, byName.set(lowerCase(name), extension));
  }

  private add(name: string, entry: Registered): void {
    if (this.find(name)) throw new Error(`the directive ${name} is declared twice`);
    this.byName.set(lowerCase(name), entry);
  }
}
