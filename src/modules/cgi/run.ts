import { Socket } from 'node:net';
import { dropIfUnwanted } from '../../gateway/departed-client.ts';
import type { HeadFilter } from '../../gateway/head-filter.ts';
import { DRAIN_MS, RETRY_AFTER_SECONDS, type ReplyReceiver, type ReplySource } from '../../gateway/reply.ts';
import type { SpooledBody } from '../../gateway/spool.ts';
import type { Request } from '../../http/request.ts';
import { perRuntime } from '../../http/runtime.ts';
import type { Limit } from '../../pool/model.ts';
import { systemClock, type Timer } from '../../support/clock.ts';
import { errorMessage } from '../../support/errors.ts';
import {
  eventTopic,
  orderTopic,
  pipeTopic,
  releaseTopic,
  type ScriptEvent,
  type ScriptOrder,
  startTopic,
} from './messages.ts';
import { resourceLimitsOf } from './resource-limits.ts';
import { maxScripts, patienceOf } from './settings.ts';

/** A script's output has no end mark. Only its exit, which normally follows at once, tells whether that was all. */
const EXIT_PATIENCE_MS = 500;

let lastId = 0;

const runsOf = perRuntime(({ supervisor }) => {
  const runs = new Map<number, ScriptRun>();
  supervisor.on(eventTopic, ({ id, event }) => runs.get(id)?.hear(event));
  supervisor.on(pipeTopic, ({ id, stream }, pipe) => {
    if (!(pipe instanceof Socket)) throw new Error('the worker is out of descriptors');
    const run = runs.get(id);
    if (run) run.attach(stream, pipe);
    else pipe.destroy();
  });
  return runs;
});

/** One run of a script, as the worker sees it. */
export class ScriptRun implements ReplySource {
  private readonly id = ++lastId;
  private readonly since = systemClock.now();
  private readonly patience: Limit;
  private timer: Timer | undefined;
  private input: Socket | undefined;
  private output: Socket | undefined;
  private pid = 0;
  private exit: Extract<ScriptEvent, { kind: 'exited' }> | undefined;
  private state: 'queued' | 'running' | 'output-ended' | 'answered' | 'done' = 'queued';
  private isAbandoned = false;
  private unwantedSince: number | undefined;

  constructor(
    private readonly request: Request,
    private readonly body: SpooledBody | undefined,
    private readonly filter: HeadFilter | undefined,
    private readonly receiver: ReplyReceiver,
  ) {
    this.patience = patienceOf(request.settings);
  }

  start(command: Pick<ScriptOrder, 'argv' | 'command' | 'environment'>): void {
    const { runtime, host, settings } = this.request;
    this.receiver.source = this;
    runsOf(runtime).set(this.id, this);
    runtime.counters.openCalls++;
    runtime.supervisor.send(orderTopic, {
      ...command,
      id: this.id,
      hostIndex: host.index,
      hasInput: !!this.body,
      resourceLimits: resourceLimitsOf(settings),
    });
    const limit = `FcgiddMaxCGIScripts ${host.settings.get(maxScripts)}`;
    this.after(this.patience.value, () => this.fail(503, `waited under ${limit} for all of ${this.patience.origin}`));
  }

  hear(event: ScriptEvent): void {
    if (event.kind === 'admitted') this.begin();
    else if (event.kind === 'refused') this.fail(event.status, `is not run: ${event.reason}`);
    else if (event.kind === 'started') this.pid = event.pid;
    else {
      this.exit = event;
      if (event.neverRan) this.pid = 0;
      if (this.state === 'output-ended') this.conclude();
      else if (this.state === 'answered') this.finish();
    }
  }

  describe(): string {
    return `script ${this.request.filename}${this.pid ? ` (pid ${this.pid})` : ''}`;
  }

  pause(): void {
    if (this.state !== 'running') return;
    this.timer?.cancel();
    this.output?.pause();
  }

  resume(): void {
    this.expectProgress();
    this.output?.resume();
  }

  /** A script that has started may be half way through a change, so it gets time to finish. */
  abandon(): void {
    this.resume();
    this.isAbandoned = true;
  }

  attach(stream: 'input' | 'output', pipe: Socket): void {
    if (stream === 'input') {
      // A script need not read its input, so a failure to write is none of the request.
      this.input = pipe.on('error', () => {});
      this.feed(pipe).catch((error) => this.fail(500, `cannot be given its input: ${errorMessage(error)}`));
      return;
    }
    this.output = pipe
      .on('data', (chunk: Buffer) => this.take(chunk))
      .on('end', () => this.awaitExit())
      .on('error', (error) => this.state === 'running' && this.fail(500, `cannot be heard: ${errorMessage(error)}`));
  }

  private begin(): void {
    if (dropIfUnwanted(this.request, 'cgi', this.since)) {
      this.finish();
      return;
    }
    this.state = 'running';
    this.expectProgress();
    this.request.runtime.supervisor.send(startTopic, this.id);
  }

  private async feed(input: Socket): Promise<void> {
    for await (const piece of this.body?.pieces() ?? []) {
      if (await new Promise((written) => input.write(piece, written))) return;
      if (!this.output?.isPaused()) this.expectProgress();
    }
    input.destroy();
  }

  private take(chunk: Buffer): void {
    if (!this.isAbandoned) {
      this.expectProgress();
      this.receiver.write(this.filter?.write(chunk) ?? chunk);
      this.receiver.caughtUp();
    } else if (this.request.exchange.aborted) {
      this.unwantedSince ??= systemClock.now();
      if (systemClock.now() - this.unwantedSince > DRAIN_MS) this.finish();
    }
  }

  private awaitExit(): void {
    this.output?.destroy();
    if (this.state !== 'running') return;
    this.state = 'output-ended';
    if (this.exit) this.conclude();
    else this.after(EXIT_PATIENCE_MS, () => this.conclude());
  }

  private conclude(): void {
    if (this.exit?.isCutShort) this.fail(500, this.exit.description);
    if (this.state === 'done') return;
    this.state = 'answered';
    if (this.exit) this.finish();
    // It may have closed its output first, and have its body still to read.
    else this.after(this.patience.value, () => this.fail(504, `outlived its reply by ${this.patience.origin}`));
    if (this.filter) this.receiver.write(this.filter.end());
    this.receiver.end();
  }

  /** Output that nobody wants earns no more time. */
  private expectProgress(): void {
    if (this.state !== 'running' || this.isAbandoned) return;
    this.after(this.patience.value, () => this.fail(504, `was silent for longer than ${this.patience.origin}`));
  }

  private after(milliseconds: number, action: () => void): void {
    this.timer?.cancel();
    this.timer = systemClock.after(milliseconds, action);
  }

  private fail(status: number, what: string): void {
    if (this.state === 'done') return;
    const { request } = this;
    this.finish();
    request.log('cgi', 'error', `${this.describe()} ${what}, for ${request.uri}`);
    if (status === 503) request.headersAlways.set('Retry-After', RETRY_AFTER_SECONDS);
    this.receiver.fail(status);
  }

  private finish(): void {
    if (this.state === 'done') return;
    const { runtime } = this.request;
    this.state = 'done';
    this.timer?.cancel();
    this.input?.destroy();
    this.output?.destroy();
    this.body?.dispose();
    runsOf(runtime).delete(this.id);
    runtime.counters.openCalls--;
    runtime.supervisor.send(releaseTopic, this.id);
  }
}
