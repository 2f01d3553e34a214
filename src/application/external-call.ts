import type { ExchangeListener, Failure, FastCgiConnection } from '../fastcgi/connection.ts';
import { encodeParams } from '../fastcgi/params.ts';
import { Role } from '../fastcgi/records.ts';
import type { HeadFilter } from '../gateway/head-filter.ts';
import type { ReplySource } from '../gateway/reply.ts';
import { MalformedReply, ReplyHeadReader } from '../gateway/reply-head.ts';
import { ScriptResponse } from '../gateway/script-response.ts';
import type { SpooledBody } from '../gateway/spool.ts';
import type { Variables } from '../gateway/variable-list.ts';
import { outputShareOf } from '../http/log-share.ts';
import type { Request } from '../http/request.ts';
import type { Table } from '../http/table.ts';
import { trim } from '../support/bytes.ts';
import { LineSplitter } from '../support/lines.ts';

/** A FastCGI server that the pool does not run, and how a module treats it. */
export interface ExternalServer {
  /** For the log, as are `name` and `timeoutOrigin`. */
  module: string;
  name: string;
  timeoutOrigin: string;
  /** The longest silence. */
  timeoutMs: number;
  connectTimeoutMs: number;
  bufferBytes: number;
  failureStatus: number;
  timeoutStatus: number;
  headFilter?: HeadFilter | undefined;
  /** True has the server's own error page sent in place of the reply. */
  isOverridden?(request: Request, status: number, headers: Table): boolean;
}

/** One request to an external FastCGI server, on a connection of its own: a kept one would tie up a child of php-fpm. */
export class ExternalCall implements ExchangeListener, ReplySource {
  private readonly response: ScriptResponse;
  private timer: NodeJS.Timeout | undefined;
  /** Until the status is known, for ProxyErrorOverride. */
  private headReader: ReplyHeadReader | undefined = new ReplyHeadReader();

  constructor(
    private readonly request: Request,
    private readonly server: ExternalServer,
    private readonly connection: FastCgiConnection,
    private readonly body: SpooledBody | undefined,
    variables: Variables,
  ) {
    this.response = new ScriptResponse(request, {
      module: server.module,
      bufferBytes: server.bufferBytes,
      variables,
      longestDiscardMs: server.timeoutMs,
    });
    this.response.source = this;
    this.allow(server.connectTimeoutMs);
    connection.send({ role: Role.Responder, params: encodeParams(variables), body }, false, this);
  }

  describe(): string {
    return this.server.name;
  }

  pause(): void {
    this.stopClock();
    this.connection.pause();
  }

  resume(): void {
    this.allow(this.server.timeoutMs);
    this.connection.resume();
  }

  abandon(): void {
    this.stopClock();
    this.connection.close();
    this.body?.dispose();
  }

  stdout(chunk: Buffer): void {
    const status = this.overriddenStatus(chunk);
    if (status === undefined) this.response.write(this.server.headFilter?.write(chunk) ?? chunk);
    else {
      this.abandon();
      this.response.fail(status);
    }
  }

  stderr(chunk: Buffer): void {
    const { request, server } = this;
    const log = (line: string): void => request.log(server.module, 'error', `${server.name} says: ${trim(line)}`);
    const lines = new LineSplitter(log, outputShareOf(request.runtime.logs, request.host));
    lines.write(chunk);
    lines.end();
  }

  progress(): void {
    if (this.timer) this.allow(this.server.timeoutMs);
    this.response.caughtUp();
  }

  end(): void {
    this.abandon();
    if (this.server.headFilter) this.response.write(this.server.headFilter.end());
    this.response.end();
  }

  fail({ detail }: Failure): void {
    this.giveUp(this.server.failureStatus, detail);
  }

  private overriddenStatus(chunk: Buffer): number | undefined {
    try {
      const head = this.headReader?.write(chunk)?.head;
      if (head) this.headReader = undefined;
      return head?.status && this.server.isOverridden?.(this.request, head.status, head.headers)
        ? head.status
        : undefined;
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
    const remainingMs = this.headReader?.isEmpty ? this.server.timeoutMs - allowedMs : 0;
    if (!this.connection.hasConnected) this.giveUp(this.server.failureStatus, 'cannot be reached: it took too long');
    else if (remainingMs > 0) this.timer = setTimeout(() => this.expire(this.server.timeoutMs), remainingMs);
    else this.giveUp(this.server.timeoutStatus, `was silent for longer than ${this.server.timeoutOrigin} allows`);
  }

  private stopClock(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  private giveUp(status: number, detail: string): void {
    this.request.log(this.server.module, 'error', `${this.server.name} ${detail} (for ${this.request.uri})`);
    this.abandon();
    this.response.fail(status);
  }
}
