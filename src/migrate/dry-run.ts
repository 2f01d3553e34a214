// The server's own request pipeline, with no socket, no supervisor and no log file behind it.
import { Readable, Writable } from 'node:stream';
import { type Htaccess, HtaccessCache } from '../config/htaccess.ts';
import type { OverridePolicy } from '../config/override.ts';
import type { ServerConfig } from '../config/server-config.ts';
import { errorLogFormat, type LogEntry, type LogLevel, logLevels } from '../http/error-log.ts';
import { type Connection, Exchange, type ResponseHead, type Tracer } from '../http/exchange.ts';
import { Runtime } from '../http/runtime.ts';
import { modules } from '../modules/index.ts';
import type { FileInfo } from '../support/file-info.ts';
import { Link } from '../support/link.ts';

const NO_DESCRIPTOR = -1;
const ignore = (): void => {};

/** A tool learns why a request fails from the log, so the config's LogLevel and ErrorLogFormat must have no say. */
export function overrideLogging(
  { hosts, sections }: ServerConfig,
  level: LogLevel,
  format: (entry: LogEntry) => string,
): void {
  for (const { layer } of [...hosts, ...sections]) layer.set(logLevels, new Map([['', level]]), layer.source);
  for (const { layer } of hosts) layer.set(errorLogFormat, format, layer.source);
}

export class RecordingHtaccessCache extends HtaccessCache {
  protected override readonly keepsDetails = true;
  /** Every file that a walk has read, by its path. */
  readonly seen = new Map<string, Htaccess>();

  override get(file: string, info: FileInfo, policy: OverridePolicy): Htaccess {
    const htaccess = super.get(file, info, policy);
    this.seen.set(file, htaccess);
    return htaccess;
  }
}

export class DryRuntime extends Runtime {
  readonly logged: string[];

  constructor(
    config: ServerConfig,
    override readonly htaccess: RecordingHtaccessCache = new RecordingHtaccessCache(config),
  ) {
    const logged: string[] = [];
    const nobody = new Link(ignore, ignore);
    nobody.close();
    super(config, modules, nobody, { write: (_target, text) => logged.push(text.slice(0, -1)) }, NO_DESCRIPTOR);
    this.logged = logged;
  }

  /** Programs and sockets belong to the supervisor, so this only loads what the modules need. */
  async prepare(): Promise<void> {
    for (const module of modules) await module.prepare?.(this);
  }
}

/** Keeps the head of the response and refuses its body, so that no large file is read. */
export class DryExchange extends Exchange {
  head: ResponseHead | undefined;
  onEnd = ignore;

  constructor(
    connection: Connection,
    { method, target, headers }: { method: string; target: string; headers: readonly string[] },
    override readonly tracer: Tracer,
  ) {
    super(connection, method, target, 'HTTP/1.1', headers);
  }

  takeBody(): Readable {
    this.hasBody = false;
    return Readable.from([]);
  }

  respond(head: ResponseHead): void {
    this.head = head;
    this.started = true;
    this.abort();
  }

  stream(head: ResponseHead): Writable {
    this.respond(head);
    return new Writable().on('error', ignore).destroy();
  }

  abort(): void {
    this.closed = true;
    this.onEnd();
  }

  wireBytes(): { received: number; sent: number } {
    return { received: 0, sent: 0 };
  }
}
