import {
  awaitAccept,
  type ExchangeListener,
  type Failure,
  type FastCgiConnection,
  type FastCgiRequest,
} from '../../fastcgi/connection.ts';
import type { Command } from '../../gateway/command.ts';
import { RETRY_AFTER_SECONDS, type ReplyReceiver, type ReplySource } from '../../gateway/script-response.ts';
import type { Request } from '../../http/request.ts';
import type { Lease } from '../../pool/lease.ts';
import type { Refusal, Waiter } from '../../pool/lease-queue.ts';
import { systemClock } from '../../support/clock.ts';
import { specimens } from '../../support/specimens.ts';
import { type Application, applicationsOf } from './applications.ts';
import { Channel, TICK_MS } from './channel.ts';
import { ErrorStream } from './error-stream.ts';
import { type Attempt, awaitRemedy, discardOnceGone, immediateRemedy, type Remedy } from './resend.ts';

/** Output that nobody wants is read and dropped for this long. After that the application is made to notice. */
const DRAIN_MS = 1000;
/** A client that has shut down its side is served, unless it has had to queue: then it has more likely left. */
const HALF_CLOSED_PATIENCE_MS = 100;

/** One request to an application, from the queue to the last record. */
class Call implements Waiter, ExchangeListener, ReplySource {
  readonly since = systemClock.now();
  readonly deadline: number;
  private lease: Lease | undefined;
  private channel: Channel | undefined;
  private connection: FastCgiConnection | undefined;
  private pid = 0;
  private errors: ErrorStream | undefined;
  private busyMs = 0;
  private silentMs = 0;
  private isPaused = false;
  private abandonedAtMs: number | undefined;
  private isReconnected = false;
  private isOver = false;
  private stopWaiting: (() => void) | undefined;

  constructor(
    private readonly request: Request,
    private readonly application: Application,
    private readonly message: FastCgiRequest,
    private readonly receiver: ReplyReceiver,
  ) {
    this.deadline = this.since + application.queueTimeout.value * 1000;
    application.openCalls++;
    request.runtime.counters.openCalls++;
  }

  describe(): string {
    return `application ${this.application.name}${this.pid ? ` (pid ${this.pid})` : ''}`;
  }

  describeRequest(): string {
    const { exchange, hostname = '' } = this.request;
    return `${exchange.method} ${hostname}${exchange.target.slice(0, 200)}`;
  }

  start(lease: Lease): void {
    const { exchange } = this.request;
    if (exchange.mayHaveLeft && lease.served > 0 && systemClock.now() - this.since > HALF_CLOSED_PATIENCE_MS) {
      exchange.abort();
      this.application.queue.free(lease);
      return;
    }
    specimens.call = this;
    specimens.lease = lease;
    this.lease = lease;
    this.pid = lease.pid;
    this.busyMs = 0;
    this.channel = Channel.of(lease, this.request.runtime.socketDirectory);
    this.channel.user = this;
    this.send(this.channel);
  }

  refuse(cause: Refusal, reason: string): void {
    const why = cause === 'timeout' ? `${reason} within ${this.application.queueTimeout.origin}` : reason;
    this.request.log('fcgid', 'error', `${this.describe()} cannot take ${this.request.uri}: ${why}`);
    if (cause !== 'cannot-start') this.request.headersAlways.set('Retry-After', RETRY_AFTER_SECONDS);
    this.finish();
    this.receiver.fail(cause === 'cannot-start' ? 500 : 503);
  }

  pause(): void {
    this.isPaused = true;
    this.connection?.pause();
  }

  resume(): void {
    this.isPaused = false;
    this.connection?.resume();
  }

  /** A process that is still at work stays leased, so that it is never given a second request. */
  abandon(): void {
    if (this.isOver) return;
    this.abandonedAtMs ??= this.busyMs;
    this.resume();
    if (this.lease) return;
    this.application.queue.cancel(this);
    this.finish();
  }

  stdout(chunk: Buffer): void {
    if (this.abandonedAtMs === undefined) this.receiver.write(chunk);
    else if (this.busyMs - this.abandonedAtMs >= DRAIN_MS && this.channel && !this.stopWaiting) {
      this.connection?.close();
      this.stopWaiting = awaitAccept(this.channel.endpoint, () => this.end());
    }
  }

  stderr(chunk: Buffer): void {
    this.errors ??= new ErrorStream(this.request);
    this.errors.lines.write(chunk);
  }

  progress(): void {
    this.silentMs = 0;
    this.errors?.lines.end();
    this.receiver.caughtUp();
  }

  end(): void {
    const lease = this.detach();
    if (!lease) return;
    if (this.isReconnected) this.application.keepsConnections = false;
    lease.served++;
    this.finish();
    // First, so that the process gets on with the next request while this response is sent.
    this.application.queue.free(lease);
    this.receiver.end();
  }

  fail(failure: Failure): void {
    const { lease, connection } = this;
    if (!lease || !connection) return;
    const attempt: Attempt = { failure, earlierOnConnection: connection.completed, earlierOnProcess: lease.served };
    const remedy = immediateRemedy(attempt);
    if (remedy) this.applyRemedy(remedy, failure);
    else {
      this.stopWaiting = awaitRemedy(attempt, lease, (late) => {
        this.isReconnected = late === 'reconnect';
        this.applyRemedy(late, failure);
      });
    }
  }

  tick(): void {
    const { busyTimeout, ioTimeout } = this.application;
    this.busyMs += TICK_MS;
    this.silentMs = this.isPaused || this.stopWaiting ? 0 : this.silentMs + TICK_MS;
    if (this.busyMs > busyTimeout.value * 1000) this.giveUp(`was busy for longer than ${busyTimeout.origin}`);
    else if (this.silentMs > ioTimeout.value * 1000) this.giveUp(`was silent for longer than ${ioTimeout.origin}`);
  }

  /**
   * A request that may change something gets a connection of its own. It then waits in the socket's backlog until
   * the application asks for work, and an application that leaves its body unread cannot confuse the next request.
   */
  private send(channel: Channel): void {
    const { method } = this.request;
    const keep =
      this.application.keepsConnections &&
      !this.isReconnected &&
      !this.message.body &&
      (method === 'GET' || method === 'HEAD');
    this.silentMs = 0;
    this.stopWaiting = undefined;
    this.connection = channel.connect(keep);
    this.connection.send(this.message, keep, this);
  }

  private applyRemedy(remedy: Remedy, failure: Failure): void {
    const { queue } = this.application;
    if (remedy === 'reconnect' && this.channel) this.send(this.channel);
    else if (failure.kind === 'local' && !this.connection?.hasConnected) {
      const lease = this.detach();
      if (lease) queue.free(lease);
      this.refuse('overload', `it ${failure.detail}`);
    } else if (remedy === 'fail')
      this.giveUp(`${failure.detail} before ${failure.hadReply ? 'the end of its reply' : 'replying'}`);
    else {
      const lease = this.detach();
      if (lease) discardOnceGone(lease, queue);
      this.isReconnected = false;
      if (this.abandonedAtMs === undefined) queue.enqueue(this);
      else this.finish();
    }
  }

  private giveUp(what: string): void {
    this.connection?.close();
    const lease = this.detach();
    if (!lease) return;
    this.finish();
    const exit = lease.exit ? `; it ${lease.exit.description}` : '';
    const lastStderr = this.errors?.lastLine;
    const lastWords = lastStderr ?? lease.exit?.lastOutput;
    const stderr = lastWords === undefined ? '' : `; last stderr: ${lastWords}`;
    this.request.log('fcgid', 'error', `${this.describe()} ${what}, for ${this.request.uri}${exit}${stderr}`);
    this.application.queue.discard(lease, { what: `it ${what}`, lastStderr });
    this.receiver.fail(500);
  }

  private detach(): Lease | undefined {
    const { lease, channel } = this;
    this.stopWaiting?.();
    this.stopWaiting = undefined;
    if (channel) channel.user = undefined;
    this.lease = undefined;
    this.channel = undefined;
    this.connection = undefined;
    return lease;
  }

  private finish(): void {
    if (this.isOver) return;
    this.isOver = true;
    this.application.openCalls--;
    this.request.runtime.counters.openCalls--;
    this.errors?.lines.end();
    this.message.body?.dispose();
  }
}

/** Queues a request for an application. The receiver hears `end` or `fail`, unless it abandons the call first. */
export function callApplication(
  request: Request,
  command: Command,
  message: FastCgiRequest,
  receiver: ReplyReceiver,
): void {
  if (request.exchange.closed) {
    message.body?.dispose();
    receiver.fail(503);
    return;
  }
  const application = applicationsOf(request.runtime).find(request.host, command);
  const call = new Call(request, application, message, receiver);
  receiver.source = call;
  application.queue.enqueue(call);
}
