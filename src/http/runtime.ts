import { setTimeout as sleep } from 'node:timers/promises';
import { HtaccessCache } from '../config/htaccess.ts';
import type { ServerConfig } from '../config/server-config.ts';
import { errorMessage } from '../support/errors.ts';
import { specimens } from '../support/internals/specimens.ts';
import type { Link } from '../support/link.ts';
import type { LogWriter } from './error-log.ts';
import { buildPipeline, type Pipeline, type RequestModule } from './hooks.ts';
import { HostTable } from './hosts.ts';
import { statusForError } from './phases.ts';
import type { Request } from './request.ts';
import { respondWithBareFailure, respondWithError } from './serve.ts';

const IDLE_POLL_MS = 50;

/** What all requests of one worker share. */
export class Runtime {
  readonly pipeline: Pipeline;
  readonly hosts: HostTable;
  readonly htaccess: HtaccessCache;
  /** `replaced` by a reload, or `stopping` with the whole server: either way connections are not kept. */
  state: 'serving' | 'replaced' | 'stopping' = 'serving';
  /** Totals since the worker began, and what is open now. */
  readonly counters = { requests: 0, bodyBytes: 0, activeRequests: 0, connections: 0, openCalls: 0 };

  constructor(
    readonly config: ServerConfig,
    modules: readonly RequestModule[],
    readonly supervisor: Link,
    readonly logs: LogWriter,
    /** The descriptor of the directory that holds the applications' sockets. */
    readonly socketDirectory: number,
  ) {
    this.pipeline = buildPipeline(modules);
    this.hosts = new HostTable(config);
    this.htaccess = new HtaccessCache(config);
  }

  /** Resolves when no program is still at work for a client that has had its answer, or has left. */
  async whenIdle(): Promise<void> {
    while (this.counters.openCalls > 0) await sleep(IDLE_POLL_MS);
  }

  /** Ends a request whose response has failed after its handler returned. Without an error, the cause is in the log. */
  fail(request: Request, error: unknown, wasErrorPage = false): void {
    if (request.exchange.closed) return;
    const status = error ? statusForError(request, error) : 500;
    if (wasErrorPage) respondWithBareFailure(request);
    else respondWithError(request, status);
  }

  /** Counts and logs a request whose exchange has closed. */
  finish(request: Request): void {
    specimens.request = request;
    this.counters.activeRequests--;
    this.counters.requests++;
    this.counters.bodyBytes += request.exchange.bodyBytesSent;
    try {
      for (const log of this.pipeline.log) log(request);
    } catch (error) {
      request.log('core', 'error', `cannot log ${request.uri}: ${errorMessage(error)}`);
    }
  }
}

/** For a module's state in a worker, such as a cache or a connection pool: made at first use. */
export function perRuntime<T>(make: (runtime: Runtime) => T): (runtime: Runtime) => T {
  const made = new WeakMap<Runtime, T>();
  return (runtime) => {
    let value = made.get(runtime);
    if (value === undefined) {
      value = make(runtime);
      made.set(runtime, value);
    }
    return value;
  };
}
