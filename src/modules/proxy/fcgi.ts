import { type ExchangeListener, type Failure, FastCgiConnection } from '../../fastcgi/connection.ts';
import { encodeParams } from '../../fastcgi/params.ts';
import { Role } from '../../fastcgi/records.ts';
import { keepsLocation } from '../../gateway/apply-head.ts';
import { HeadFilter, withoutLength } from '../../gateway/head-filter.ts';
import type { ReplySource } from '../../gateway/reply.ts';
import { MalformedReply, ReplyHeadReader } from '../../gateway/reply-head.ts';
import { ScriptResponse } from '../../gateway/script-response.ts';
import type { SpooledBody } from '../../gateway/spool.ts';
import type { Variables } from '../../gateway/variable-list.ts';
import { outputShareOf } from '../../http/log-share.ts';
import { OK } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { trim } from '../../support/bytes.ts';
import { LineSplitter } from '../../support/lines.ts';
import type { Backend } from './backend.ts';
import { spoolBody } from './body.ts';
import { withEndpoint } from './endpoint.ts';
import { variablesForServer } from './fcgi-variables.ts';
import { isOverridden } from './relay.ts';
import type { BackendUrl } from './url.ts';

const MODULE = 'proxy_fcgi';
const BUFFER_BYTES = 64 * 1024;

/** One request to an external FastCGI server, on a connection of its own: a kept one would tie up a child of php-fpm. */
class ServerCall implements ExchangeListener, ReplySource {
  private readonly response: ScriptResponse;
  private timer: NodeJS.Timeout | undefined;
  /** Until the status is known, for ProxyErrorOverride. */
  private headReader: ReplyHeadReader | undefined = new ReplyHeadReader();
  private readonly headFilter: HeadFilter | undefined;

  constructor(
    private readonly request: Request,
    private readonly backend: Backend,
    private readonly connection: FastCgiConnection,
    private readonly body: SpooledBody | undefined,
    variables: Variables,
  ) {
    this.response = new ScriptResponse(request, {
      module: MODULE,
      bufferBytes: BUFFER_BYTES,
      variables,
      longestDiscardMs: backend.timeoutMs,
    });
    this.response.source = this;
    this.headFilter = request.env.has('ap_trust_cgilike_cl') ? undefined : new HeadFilter(withoutLength);
    this.allow(backend.connectTimeoutMs);
    connection.send({ role: Role.Responder, params: encodeParams(variables), body }, false, this);
  }

  describe(): string {
    return this.backend.name;
  }

  pause(): void {
    this.stopClock();
    this.connection.pause();
  }

  resume(): void {
    this.allow(this.backend.timeoutMs);
    this.connection.resume();
  }

  abandon(): void {
    this.stopClock();
    this.connection.close();
    this.body?.dispose();
  }

  stdout(chunk: Buffer): void {
    const status = this.overriddenStatus(chunk);
    if (status === undefined) this.response.write(this.headFilter?.write(chunk) ?? chunk);
    else {
      this.abandon();
      this.response.fail(status);
    }
  }

  stderr(chunk: Buffer): void {
    const { request, backend } = this;
    const log = (line: string): void => request.log(MODULE, 'error', `${backend.name} says: ${trim(line)}`);
    const lines = new LineSplitter(log, outputShareOf(request.runtime.logs, request.host));
    lines.write(chunk);
    lines.end();
  }

  progress(): void {
    if (this.timer) this.allow(this.backend.timeoutMs);
    this.response.caughtUp();
  }

  end(): void {
    this.abandon();
    if (this.headFilter) this.response.write(this.headFilter.end());
    this.response.end();
  }

  fail({ detail }: Failure): void {
    this.giveUp(503, detail);
  }

  private overriddenStatus(chunk: Buffer): number | undefined {
    try {
      const head = this.headReader?.write(chunk)?.head;
      if (head) this.headReader = undefined;
      return head?.status && isOverridden(this.request, head.status, head.headers) ? head.status : undefined;
    } catch (error) {
      // The response meets the same fault, and reports it.
      if (error instanceof MalformedReply) return undefined;
      throw error;
    }
  }

  private allow(limitMs: number): void {
    this.stopClock();
    this.timer = setTimeout(() => this.expire(limitMs), limitMs);
  }

  private expire(allowedMs: number): void {
    const remainingMs = this.headReader?.isEmpty ? this.backend.timeoutMs - allowedMs : 0;
    if (!this.connection.hasConnected) this.giveUp(503, 'cannot be reached: it took too long');
    else if (remainingMs > 0) this.timer = setTimeout(() => this.expire(this.backend.timeoutMs), remainingMs);
    else this.giveUp(504, 'was silent for longer than ProxyTimeout or timeout= allows');
  }

  private stopClock(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  private giveUp(status: number, detail: string): void {
    this.request.log(MODULE, 'error', `${this.backend.name} ${detail} (for ${this.request.uri})`);
    this.abandon();
    this.response.fail(status);
  }
}

export async function forwardToFastCgi(request: Request, backend: Backend, url: BackendUrl): Promise<number> {
  request.setNote(keepsLocation, true);
  const body = request.exchange.hasBody ? await spoolBody(request) : undefined;
  try {
    const length = body?.length ?? (request.headersIn.has('content-length') ? 0 : undefined);
    const variables = await variablesForServer(request, backend, url, length);
    const connection = withEndpoint(backend, (endpoint) => new FastCgiConnection(endpoint));
    new ServerCall(request, backend, connection, body, variables);
    return OK;
  } catch (error) {
    body?.dispose();
    throw error;
  }
}
