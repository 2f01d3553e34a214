import { closeSync, openSync, readSync } from 'node:fs';
import { posix } from 'node:path';
import { fsPath } from '../support/bytes.ts';
import type { ProcessSettings } from './process-limits.ts';
import type { Registry } from './registry.ts';
import { Layer, Settings } from './settings.ts';
import { type Problem, type Source, type Statement, wholeFile } from './source.ts';
import { unreadable } from './unreadable.ts';

/** What conditionals and `${NAME}` consult. .htaccess files see it as the server config left it. */
export interface Surroundings {
  serverRoot: string;
  /** Short names, as in `ConfigModule.name`. */
  loadedModules: Set<string>;
  /** The first LoadModule of each module that has one. */
  loadModuleLines: Map<string, Source>;
  /** A name defined without a value maps to undefined. */
  defines: Map<string, string | undefined>;
  environment: Map<string, string>;
}

/**
 * All that a config is made from, as plain data. The supervisor hands it to each worker, so a worker started
 * later has the same config whatever has become of the files.
 */
export interface ConfigSnapshot extends Surroundings {
  file: string;
  statements: Statement[];
  /** Every config file that was read, in order. */
  files: string[];
  /** The same files, each with the Include that brought it in. */
  includes: Source[];
  /** Certificates, keys and the like, filled in by `ServerConfig.readFile`. */
  attachments: Map<string, Uint8Array>;
  /** Added to every Listen port, to run beside the server that owns the config. */
  portOffset: number;
  /** What envvars does to the process that sources it. */
  processSettings?: ProcessSettings | undefined;
}

const MAX_ATTACHMENT_BYTES = 64 * 1024 * 1024;

/** Not `readBoundedFile`: a key may come through a pipe, and `TypesConfig /dev/null` is usual. */
function readAttachment(path: string): Buffer {
  const descriptor = openSync(fsPath(path), 'r');
  try {
    const chunks: Buffer[] = [];
    for (let total = 0; total <= MAX_ATTACHMENT_BYTES; ) {
      const chunk = Buffer.allocUnsafe(64 * 1024);
      const length = readSync(descriptor, chunk);
      if (length === 0) return Buffer.concat(chunks);
      chunks.push(chunk.subarray(0, length));
      total += length;
    }
    throw new Error(`it is larger than the limit of ${MAX_ATTACHMENT_BYTES} bytes`);
  } finally {
    closeSync(descriptor);
  }
}

/** The main server, whose index is 0, or a virtual host. */
export class Host {
  readonly layer: Layer;
  private merged: Settings | undefined;

  constructor(
    readonly index: number,
    source: Source,
    readonly main: Host | undefined,
  ) {
    this.layer = new Layer(source);
  }

  /** Complete only once the whole config is read: use it in `finish` and later, not in a directive. */
  get settings(): Settings {
    this.merged ??= (this.main?.settings ?? Settings.defaults).with(this.layer);
    return this.merged;
  }
}

export class ServerConfig {
  readonly main: Host;
  readonly hosts: Host[];
  readonly problems: Problem[] = [];
  /** Every section's layer with the scope around it, for checks that look at the whole config. */
  readonly sections: { layer: Layer; outer: Layer; host: Host }[] = [];

  /** `isReplay`: the supervisor has accepted this snapshot already, so files are not checked again. */
  constructor(
    readonly snapshot: ConfigSnapshot,
    readonly registry: Registry,
    readonly isReplay: boolean,
  ) {
    this.main = new Host(0, wholeFile(snapshot.file), undefined);
    this.hosts = [this.main];
  }

  addHost(source: Source): Host {
    const host = new Host(this.hosts.length, source, this.main);
    this.hosts.push(host);
    return host;
  }

  hasModule(name: string): boolean {
    return this.snapshot.loadedModules.has(name);
  }

  /** For the handler of a `third-party` module, which a config without any LoadModule has as it has all others. */
  mayUseModule(name: string): boolean {
    return this.hasModule(name) || this.snapshot.loadModuleLines.size === 0;
  }

  /** Resolves against ServerRoot. */
  path(path: string): string {
    return posix.resolve(this.snapshot.serverRoot, path);
  }

  /** The name of a file that this server writes, kept apart from the original's under `--port-offset`. */
  ownPath(path: string): string {
    const { portOffset } = this.snapshot;
    return portOffset === 0 || /^\/(dev|proc)\//.test(path) ? path : `${path}.offset${portOffset}`;
  }

  /** Reads a file once, with the supervisor's rights; workers get the same bytes. */
  readFile(path: string): Buffer {
    const { attachments } = this.snapshot;
    try {
      const content = attachments.get(path) ?? readAttachment(path);
      attachments.set(path, content);
      return Buffer.from(content.buffer, content.byteOffset, content.length);
    } catch (error) {
      throw unreadable(path, error);
    }
  }

  report(
    severity: Problem['severity'],
    message: string,
    source: Source = this.main.layer.source,
    kind: Problem['kind'] = severity === 'error' ? 'invalid' : 'doubtful',
  ): void {
    this.problems.push({ severity, kind, message, source });
  }
}
