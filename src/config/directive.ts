import type { Scope } from './scope.ts';
import type { Setting } from './settings.ts';

/** `directory` stands for every section that a request can match: Directory, Files, Location, If and Proxy. */
export type Context = 'server' | 'host' | 'directory';

export const MAIN_SERVER: readonly Context[] = ['server'];
export const SERVER_OR_HOST: readonly Context[] = ['server', 'host'];
export const DIRECTORY: readonly Context[] = ['directory'];
export const ANYWHERE: readonly Context[] = ['server', 'host', 'directory'];

export const OVERRIDE_CLASSES = ['AuthConfig', 'FileInfo', 'Indexes', 'Limit', 'Options'] as const;
export type OverrideClass = (typeof OVERRIDE_CLASSES)[number];

interface Declaration {
  /** A section's name starts with `<`. */
  name: string;
  contexts: readonly Context[];
  /** Allowed in .htaccess under any of these AllowOverride classes; never, when absent. */
  override?: readonly OverrideClass[];
  /** For `<IfDirective>`: the modules that have it on Apache, if not the one that declares it here. */
  homes?: readonly string[];
}

export interface HonouredDirective extends Declaration {
  status?: undefined;
  /** Still accepted, with a warning; `--fixconf` replaces it. */
  oldName?: string;
  syntax: string;
  /** The least and the most words. A directive that parses `scope.argumentText` itself takes `[1, Infinity]`. */
  arity: readonly [number, number];
  default?: string;
  help: string;
  /** Throws `ConfigError`. Absent for the directives that the reader carries out, such as Include. */
  apply?(args: Arguments, scope: Scope): void;
}

/** Means nothing here, and cannot affect who gets what. */
export interface InertDirective extends Declaration {
  status: 'inert';
  reason: string;
}

export interface UnsupportedDirective extends Declaration {
  status: 'unsupported';
  /** What to do instead. */
  advice: string;
}

export type Directive = HonouredDirective | InertDirective | UnsupportedDirective;

/** The count has been checked against `arity`; the first is typed as present since nearly every directive has it. */
export type Arguments = readonly [string, ...string[]];

/** Reads one argument, or throws `ConfigError` with the rest of a sentence that starts with the directive's name. */
export interface ValueType<T> {
  syntax: string;
  parse(text: string, scope: Scope): T;
}

type Description = Omit<HonouredDirective, 'syntax' | 'arity' | 'apply' | 'status'>;

/** Sets `homes`, for directives that Apache has in other modules than the one that declares them here. */
export function atHomeIn(homes: readonly string[], directives: Directive[]): Directive[] {
  return directives.map((directive) => ({ ...directive, homes }));
}

/** Declares a directive that stores its one argument. */
export function valueDirective<T>(
  setting: Setting<T>,
  type: ValueType<T>,
  description: Description,
): HonouredDirective {
  const { fallback } = setting;
  const shown = typeof fallback === 'boolean' ? (fallback ? 'On' : 'Off') : fallback;
  return {
    default: typeof shown === 'string' || typeof shown === 'number' ? String(shown) : undefined,
    ...description,
    syntax: type.syntax,
    arity: [1, 1],
    apply: ([text], scope) => scope.set(setting, type.parse(text, scope)),
  };
}

type Placement = Pick<Declaration, 'contexts' | 'override'>;
const UNRESTRICTED: Placement = { contexts: ANYWHERE, override: OVERRIDE_CLASSES };

/** `names` are separated by blanks. */
export function inert(names: string, reason: string, placement: Placement = { contexts: SERVER_OR_HOST }): Directive[] {
  return names.split(/\s+/).map((name) => ({ name, status: 'inert', reason, ...placement }));
}

/** Like `inert`, in every context and in .htaccess. */
export function inertAnywhere(names: string, reason: string): Directive[] {
  return inert(names, reason, UNRESTRICTED);
}

/** `names` are separated by blanks. */
export function unsupported(names: string, advice: string): Directive[] {
  return names.split(/\s+/).map((name) => ({ name, status: 'unsupported', advice, ...UNRESTRICTED }));
}
