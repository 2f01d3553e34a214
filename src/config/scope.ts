import type { Context } from './directive.ts';
import type { OverridePolicy } from './override.ts';
import type { Host, ServerConfig } from './server-config.ts';
import type { Layer, Setting } from './settings.ts';
import type { Problem, ProblemKind, Source, Statement } from './source.ts';

export interface SectionInfo {
  kind: 'directory' | 'files' | 'location' | 'if' | 'proxy';
  /** The section's argument. For a plain Directory and an .htaccess, the directory with a trailing slash. */
  path: string;
  isPattern: boolean;
}

/** The scope that a run of statements stands in. */
export interface Frame {
  readonly config: ServerConfig;
  readonly problems: Problem[];
  readonly context: Context;
  /** In an .htaccess, which all hosts share, this is the main server. */
  readonly host: Host;
  readonly layer: Layer;
  readonly section?: SectionInfo;
  /** Set inside an .htaccess. */
  readonly policy?: OverridePolicy;
  /** Set inside Limit and LimitExcept. */
  readonly coversMethod?: (method: string) => boolean;
  /** The declared name of the section that opened this frame, and the frame around it. */
  readonly opener?: string;
  readonly parent?: Frame;
}

export interface Contents {
  statements: readonly Statement[];
  frame: Frame;
  afterwards: (() => void) | undefined;
}

type FrameChanges = Partial<Pick<Frame, 'context' | 'host' | 'layer' | 'section' | 'coversMethod'>>;

/** What a directive is given: its own line, and the scope to store settings in. */
export class Scope {
  constructor(
    readonly frame: Frame,
    readonly statement: Statement,
    private readonly declaredName: string,
    private readonly applySection: (contents: Contents) => void,
  ) {}

  get config(): ServerConfig {
    return this.frame.config;
  }

  get layer(): Layer {
    return this.frame.layer;
  }

  get source(): Source {
    return this.statement.source;
  }

  get argumentText(): string {
    return this.statement.argumentText;
  }

  /** False when a worker replays the server config, whose files the supervisor has checked. */
  get checksFiles(): boolean {
    return this.frame.policy !== undefined || !this.config.isReplay;
  }

  path(path: string): string {
    return this.config.path(path);
  }

  set<T>(setting: Setting<T>, value: T): void {
    this.layer.set(setting, value, this.source);
  }

  append<T>(setting: Setting<readonly T[]>, ...items: T[]): void {
    const list = (this.layer.own(setting) ?? []) as T[];
    for (const item of items) list.push(item);
    this.set(setting, list);
  }

  put<K, V>(setting: Setting<ReadonlyMap<K, V>>, key: K, value: V): void {
    this.set(setting, ((this.layer.own(setting) ?? new Map()) as Map<K, V>).set(key, value));
  }

  warn(message: string, kind: ProblemKind = 'doubtful'): void {
    this.frame.problems.push({ severity: 'warning', kind, message, source: this.source });
  }

  /** The name of the nearest enclosing section that is one of `names`. */
  enclosedBy(...names: string[]): string | undefined {
    for (let frame: Frame | undefined = this.frame; frame; frame = frame.parent) {
      if (frame.opener && names.includes(frame.opener)) return frame.opener;
    }
    return undefined;
  }

  /** A frame for this section's contents. Pass it to `applyContents`. */
  innerFrame(changes: FrameChanges = {}): Frame {
    const { config, frame } = this;
    const inner = { ...frame, ...changes, opener: this.declaredName, parent: frame };
    if (changes.layer && !changes.host && !frame.policy) {
      config.sections.push({ layer: changes.layer, outer: frame.layer, host: frame.host });
    }
    return inner;
  }

  /**
   * In an .htaccess this happens only when the directive has returned, so that a large section can give way to other
   * requests. Whatever needs the contents belongs in `afterwards`.
   */
  applyContents(frame: Frame, afterwards?: () => void): void {
    this.applySection({ statements: this.statement.children ?? [], frame, afterwards });
  }
}
