import assert from 'node:assert';
import {
  awaitAccept,
  type ExchangeListener,
  type Failure,
  type FastCgiConnection,
  type FastCgiRequest,
} from '../fastcgi/connection.ts';
import { dropIfUnwanted } from '../gateway/departed-client.ts';
import { DRAIN_MS, RETRY_AFTER_SECONDS, type ReplyReceiver, type ReplySource } from '../gateway/reply.ts';
import type { LogLevel } from '../http/error-log.ts';
import { isGetOrHead } from '../http/methods.ts';
import type { Request } from '../http/request.ts';
import type { Lease } from '../pool/lease.ts';
import type { Refusal, Waiter } from '../pool/lease-queue.ts';
import { closeAndIdentify } from '../pool/system/connections.ts';
import { systemClock } from '../support/clock.ts';
import { specimens } from '../support/internals/specimens.ts';
import type { Application } from './applications.ts';
import { BACKLOG_FULL } from './backlog.ts';
import { Channel, TICK_MS } from './channel.ts';
import { ErrorStream } from './error-stream.ts';
import { freeWhenReady } from './probe.ts';
import { type Attempt, awaitRemedy, discardOnceGone, immediateRemedy, type Remedy } from './resend.ts';
import { awaitChildClose, freeWhenClosed, knockUntilAccepted } from './slot.ts';

/** After a crash, the request's connection gets this long to break before it is taken to be unaccepted. */
const CRASH_PATIENCE_MS = 100;

/** docs/pool.md describes them. In all but `queued` and `done` the call holds a lease. */
type State = 'queued' | 'running' | 'broken' | 'cut' | 'done';

const NEXT_STATES: Record<State, readonly State[]> = {
  queued: ['running', 'done'],
  running: ['done', 'broken', 'cut'],
  broken: ['running', 'queued', 'done'],
  cut: ['done'],
  done: [],
};

/** One request to an application, from the queue to the last record. */
class Call implements Waiter, ExchangeListener, ReplySource {
  readonly since = systemClock.now();
  readonly deadline: number;
  private state: State = 'queued';
  private channel: Channel | undefined;
  private connection: FastCgiConnection | undefined;
  private pid = 0;
  private errors: ErrorStream | undefined;
  private busyMs = 0;
  private silentMs = 0;
  /** The client is slower than the application, so neither timeout runs. */
  private isPaused = false;
  private abandonedAtMs: number | undefined;
  private resentBy: Remedy | undefined;
  /** A shared program's end of the connection, once ours is closed. */
  private peerInode: number | undefined;
  /** Stops what the current state waits for. */
  private stopWaiting: (() => void) | undefined;

  constructor(
    private readonly request: Request,
    private readonly application: Application,
    private readonly message: FastCgiRequest,
    private readonly receiver: ReplyReceiver,
  ) {
    this.deadline = this.since + application.options.queueTimeout.value * 1000;
    application.openCalls++;
    application.backlog.add(message);
    request.runtime.counters.openCalls++;
  }

  describe(): string {
    return `application ${this.application.options.name}${this.pid ? ` (pid ${this.pid})` : ''}`;
  }

  describeRequest(): string {
    return this.request.exchange.describe();
  }

  start(lease: Lease): void {
    const { request, application } = this;
    if (dropIfUnwanted(request, application.options.launcher, this.since)) {
      this.finish();
      application.queue.free(lease);
      this.receiver.fail(503);
      return;
    }
    specimens.call = this;
    specimens.lease = lease;
    this.pid = lease.pid;
    this.busyMs = 0;
    this.channel = Channel.of(lease, request.runtime.socketDirectory);
    this.channel.user = this;
    this.send(this.channel);
  }

  refuse(cause: Refusal, reason: string): void {
    const { request, application } = this;
    const why = cause === 'timeout' ? `${reason} within ${application.options.queueTimeout.origin}` : reason;
    const message = `${this.describe()} cannot take ${request.uri}: ${why}`;
    this.finish();
    if (cause === 'cannot-start') {
      this.log('error', message);
      this.receiver.fail(500);
    } else void application.describeShortage().then((more) => this.unavailable(more ? `${message}; ${more}` : message));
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
    this.abandonedAtMs ??= this.busyMs;
    this.resume();
  }

  stdout(chunk: Buffer): void {
    if (this.abandonedAtMs === undefined) this.receiver.write(chunk);
    else if (this.busyMs - this.abandonedAtMs >= DRAIN_MS && this.state === 'running') {
      const channel = this.leased();
      this.enter('cut');
      this.hangUp();
      this.stopWaiting = channel.lease.isShared
        ? awaitChildClose(channel.lease, this.peerInode, () => this.end())
        : awaitAccept(channel.endpoint, () => this.end());
      channel.lease.onExit = () => this.end();
      if (channel.lease.exit) this.end();
    }
  }

  stderr(chunk: Buffer): void {
    this.errors ??= new ErrorStream(this.request, this.application.options.launcher);
    this.errors.lines.write(chunk);
  }

  progress(): void {
    this.silentMs = 0;
    this.errors?.lines.end();
    this.receiver.caughtUp();
  }

  end(): void {
    const { application } = this;
    const isProbed = this.state === 'running' && application.probes.take(this.since);
    const channel = this.detach();
    const { lease } = channel;
    if (this.resentBy === 'reconnect') application.keepsConnections = false;
    lease.served++;
    this.finish();
    // First, so that the process gets on with the next request while this response is sent.
    const longestMs = application.options.busyTimeout.value * 1000;
    if (lease.isShared) freeWhenClosed(channel, application.queue, longestMs, this.request.runtime);
    else if (isProbed && !lease.exit) freeWhenReady(lease, channel, application, longestMs);
    else application.queue.free(lease);
    this.receiver.end();
  }

  fail(failure: Failure): void {
    const { lease } = this.leased();
    this.enter('broken');
    const earlierOnConnection = this.connection?.completed ?? 0;
    const attempt: Attempt = { failure, earlierOnConnection, earlierOnProcess: lease.served };
    const remedy = immediateRemedy(attempt);
    if (remedy) this.applyRemedy(remedy, failure);
    else this.stopWaiting = awaitRemedy(attempt, lease, (late) => this.applyRemedy(late, failure));
  }

  tick(): void {
    if (this.isPaused) return;
    const { busyTimeout, ioTimeout } = this.application.options;
    this.busyMs += TICK_MS;
    const channel = this.leased();
    if (this.busyMs === channel.knockAfterMs && this.application.options.forksOnDemand && !this.connection?.hasReply)
      knockUntilAccepted(channel);
    this.silentMs = this.state === 'running' ? this.silentMs + TICK_MS : 0;
    if (this.busyMs > busyTimeout.value * 1000) this.giveUp(`was busy for longer than ${busyTimeout.origin}`, true);
    else if (this.silentMs > ioTimeout.value * 1000)
      this.giveUp(`was silent for longer than ${ioTimeout.origin}`, true);
  }

  /** The supervisor holds the listening socket, so an exit does not break a connection that was never accepted. */
  processExited(): void {
    const { lease } = this.leased();
    const timer = setTimeout(() => this.outliveProcess(lease), lease.exit?.code === 0 ? 0 : CRASH_PATIENCE_MS);
    this.stopWaiting = () => clearTimeout(timer);
  }

  private outliveProcess(lease: Lease): void {
    const { connection } = this;
    // The rest of a reply may wait to be read.
    if (!connection || connection.hasReply) return;
    const breakOff = (): void => {
      connection.close();
      this.fail({ kind: 'reset', hadReply: false, detail: 'ended' });
    };
    // A kept connection is held open by a job that inherited it. A process that never served would only fail again.
    if (connection.completed > 0 || !lease.hasServed) {
      breakOff();
      return;
    }
    lease.onRestart = () => {
      if (lease.exit) breakOff();
      else this.pid = lease.pid;
    };
    this.stopWaiting = () => {
      lease.onRestart = undefined;
    };
    this.application.queue.restart(lease);
  }

  /**
   * A request that may change something gets a connection of its own. It then waits in the socket's backlog until
   * the application, or its successor, asks for work; and a body that is left unread cannot confuse the next request.
   */
  private send(channel: Channel): void {
    const keep =
      this.application.keepsConnections && !this.resentBy && !this.message.body && isGetOrHead(this.request.method);
    this.enter('running');
    this.silentMs = 0;
    const { isShared } = channel.lease;
    this.connection = channel.connect(keep && !isShared);
    this.connection.send(this.message, keep || isShared, this);
    channel.watchExit();
  }

  private applyRemedy(remedy: Remedy, failure: Failure): void {
    const { queue } = this.application;
    if (failure.kind === 'local' && !this.connection?.hasConnected) {
      const { lease } = this.detach();
      this.finish();
      queue.free(lease);
      this.unavailable(`${this.describe()} cannot take ${this.request.uri}: it ${failure.detail}`);
    } else if (remedy === 'fail')
      this.giveUp(`${failure.detail} before ${failure.hadReply ? 'the end of its reply' : 'replying'}`, false);
    else {
      this.noteResend(remedy, failure);
      if (remedy === 'reconnect') this.send(this.leased());
      else {
        discardOnceGone(this.detach().lease, queue);
        this.enter('queued');
        queue.enqueue(this);
      }
    }
  }

  private noteResend(remedy: Remedy, { kind }: Failure): void {
    const isUnread = kind === 'unsent';
    const why = isUnread ? 'no byte of it had arrived' : 'it is safe to repeat, and its kept connection was closed';
    if (!isUnread) this.resentBy = remedy;
    const { method, uri } = this.request;
    this.log(
      isUnread ? 'info' : 'warn',
      `${this.describe()} did not take ${method} ${uri}, which is sent again: ${why}`,
    );
  }

  private hangUp(): void {
    const { connection } = this;
    const { isShared, socketName } = this.leased().lease;
    if (isShared && connection?.isOpen) this.peerInode = closeAndIdentify(socketName, () => connection.close());
    else connection?.close();
  }

  private giveUp(what: string, isHung: boolean): void {
    this.hangUp();
    const { lease } = this.detach();
    this.finish();
    if (lease.exit?.neverRan) this.pid = 0;
    const exit = lease.exit ? `; it ${lease.exit.description}` : '';
    const lastStderr = this.errors?.lastLine;
    const lastWords = lastStderr ?? lease.exit?.lastOutput;
    const stderr = lastWords === undefined ? '' : `; last stderr: ${lastWords}`;
    this.log('error', `${this.describe()} ${what}, for ${this.request.uri}${exit}${stderr}`);
    this.application.queue.discard(lease, { what: `it ${what}`, lastStderr, isHung, connection: this.peerInode });
    this.receiver.fail(isHung ? this.application.options.timeoutStatus : 500);
  }

  private unavailable(message: string): void {
    this.log('error', message);
    this.request.headersAlways.set('Retry-After', RETRY_AFTER_SECONDS);
    this.receiver.fail(503);
  }

  private enter(state: State): void {
    if (!NEXT_STATES[this.state].includes(state)) assert.fail(`a call cannot go from ${this.state} to ${state}`);
    this.state = state;
    this.stopWaiting?.();
    this.stopWaiting = undefined;
  }

  private leased(): Channel {
    return this.channel ?? assert.fail(`a call that is ${this.state} holds no lease`);
  }

  private detach(): Channel {
    const channel = this.leased();
    this.stopWaiting?.();
    this.stopWaiting = undefined;
    channel.user = undefined;
    this.channel = undefined;
    this.connection = undefined;
    return channel;
  }

  private finish(): void {
    this.enter('done');
    this.application.openCalls--;
    this.application.backlog.remove(this.message);
    this.request.runtime.counters.openCalls--;
    this.errors?.lines.end();
    this.message.body?.dispose();
  }

  private log(level: LogLevel, message: string): void {
    this.request.log(this.application.options.launcher, level, message);
  }
}

/** Queues a request for an application, whether or not its client is still there. The receiver hears `end` or `fail`. */
export function callApplication(
  request: Request,
  application: Application,
  message: FastCgiRequest,
  receiver: ReplyReceiver,
): void {
  const call = new Call(request, application, message, receiver);
  receiver.source = call;
  if (application.backlog.isOverLimit) call.refuse('overload', BACKLOG_FULL);
  else application.queue.enqueue(call);
}
