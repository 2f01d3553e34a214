import type { Host } from '../config/server-config.ts';
import type { Settings } from '../config/settings.ts';
import type { FileInfo } from '../support/file-info.ts';
import { type Cause, type Ledger, STEPS_BETWEEN_REVIEWS } from './budget.ts';
import { documentRoot } from './core-settings.ts';
import { noteCurrentRequest } from './current-request.ts';
import type { LogLevel } from './error-log.ts';
import type { Connection, Exchange, Tracer } from './exchange.ts';
import { writeSiteLog } from './log-share.ts';
import type { Runtime } from './runtime.ts';
import { Table } from './table.ts';

/** A typed key for what one module leaves on a request, for a later phase or another module. */
export interface Note<T> {
  readonly description: string;
  readonly type?: T;
}

export function defineNote<T>(description: string): Note<T> {
  return { description };
}

/** What a URL has been mapped to. */
export type Destination =
  | { readonly kind: 'file' }
  | { readonly kind: 'proxy'; readonly url: string }
  /** A per-directory rewrite wants an internal redirect to this URL path. */
  | { readonly kind: 'redirect'; readonly url: string };

const FILE: Destination = { kind: 'file' };

/** A request as the modules see it. Every string is a byte string. */
export class Request {
  /** The request that redirected to this one, and the request of which this is a subrequest. */
  previous: Request | undefined;
  parent: Request | undefined;
  /** A subrequest that only asks for a file name. Nothing is served from it, so access is not checked. */
  isOnlyNamed = false;
  /** The request as the client sent it. */
  original: Request = this;

  /** The budget, which is kept on the original request, and only by budget.ts and waiting.ts. */
  stepsSpent = 0;
  nextReview = STEPS_BETWEEN_REVIEWS;
  lastCause: Cause | undefined;
  ledger: Ledger | undefined;
  mustNotWait = false;

  method: string;
  /** This request's URL as it was given, escapes and query included. */
  target = '';
  /** The path: decoded and normalised from the `translate` phase on. */
  uri = '';
  /** Raw, without the `?`. */
  query: string | undefined;
  /** From the Host header or an absolute target: in lower case, without port or trailing dot. */
  hostname: string | undefined;
  hostPort: number | undefined;
  clientAddress: string;
  /** Set by HostnameLookups. */
  clientName: string | undefined;

  /** The host's settings at first; with every section and .htaccess merged in from `inspect` on. */
  settings: Settings;
  env = new Table();

  pathInfo = '';
  /** Undefined when `filename` does not exist. */
  file: FileInfo | undefined;
  /** Overrides DocumentRoot for this request. */
  ownDocumentRoot: string | undefined;
  /** The URL prefix and directory of the Alias, or the like, that mapped the request. */
  context: { prefix: string; root: string } | undefined;
  /** Reached through ScriptAlias, so it runs without ExecCGI. */
  isScriptAliased = false;
  handler: string | undefined;

  user: string | undefined;
  authType: string | undefined;

  /** Other than 200 before the handler only while an ErrorDocument is served. */
  status = 200;
  reason: string | undefined;
  contentType: string | undefined;
  contentEncoding: string | undefined;
  contentLanguages: string[] | undefined;
  /** When the content last changed, in milliseconds, if the handler knows. */
  modifiedAt: number | undefined;
  /** Dropped by an error page and by an internal redirect. */
  headersOut = new Table();
  /** Apache's err_headers_out: kept in both cases. An application's headers go here. */
  headersAlways = new Table();

  private mappedTo = FILE;
  private mappedName = '';
  private notes: Map<Note<unknown>, unknown> | undefined;

  constructor(
    readonly runtime: Runtime,
    /** A subrequest that is run gets one of its own. */
    public exchange: Exchange,
    readonly host: Host,
    readonly headersIn: Table,
  ) {
    this.method = exchange.method;
    this.clientAddress = exchange.connection.remoteAddress;
    this.settings = host.settings;
    noteCurrentRequest(this);
  }

  get connection(): Connection {
    return this.exchange.connection;
  }

  get tracer(): Tracer | undefined {
    return this.exchange.tracer;
  }

  get destination(): Destination {
    return this.mappedTo;
  }

  /**
   * The path of a file. For another destination it is Apache's text, such as `proxy:URL`, since logs and expressions show
   * it. A client can have a hand in this text, so only `destination` decides where a request goes.
   */
  get filename(): string {
    return this.mappedName;
  }

  set filename(path: string) {
    this.mappedTo = FILE;
    this.mappedName = path;
  }

  mapTo(kind: 'proxy' | 'redirect', url: string): void {
    this.mappedTo = { kind, url };
    this.mappedName = `${kind}:${url}`;
  }

  mapLike(other: Request): void {
    this.mappedTo = other.mappedTo;
    this.mappedName = other.mappedName;
  }

  get documentRoot(): string {
    return this.ownDocumentRoot ?? this.host.settings.get(documentRoot);
  }

  note<T>(note: Note<T>): T | undefined {
    return this.notes?.get(note) as T | undefined;
  }

  setNote<T>(note: Note<T>, value: T | undefined): void {
    this.notes ??= new Map();
    this.notes.set(note, value);
  }

  copyNotesFrom(other: Request): void {
    for (const [note, value] of other.notes ?? []) this.setNote(note, value);
  }

  setTarget(target: string): void {
    const mark = target.indexOf('?');
    this.target = target;
    this.uri = mark < 0 ? target : target.slice(0, mark);
    this.query = mark < 0 ? undefined : target.slice(mark + 1);
  }

  /** A request for another URL from the same client: the start of a subrequest or an internal redirect. */
  derive(target: string, headersIn: Table): Request {
    const derived = new Request(this.runtime, this.exchange, this.host, headersIn);
    derived.setTarget(target);
    derived.original = this.original;
    derived.hostname = this.hostname;
    derived.hostPort = this.hostPort;
    derived.clientAddress = this.clientAddress;
    derived.clientName = this.clientName;
    return derived;
  }

  log(module: string, level: LogLevel, message: string): void {
    writeSiteLog(this.runtime.logs, { module, level, message, host: this.host, request: this });
  }

  /** Logs why the request ends, and gives the status back for the hook to return. */
  refuse(status: number, module: string, message: string): number {
    this.log(module, 'error', message);
    return status;
  }
}
