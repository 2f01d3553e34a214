import type { SendHandle } from 'node:child_process';
import { errorMessage } from './errors.ts';
import type { MaybePromise } from './maybe-async.ts';

/** Names a kind of message and carries its types. Payloads travel as JSON. */
export interface Topic<Payload, Reply = void> {
  readonly name: string;
  readonly types?: [Payload, Reply];
}

export function defineTopic<Payload, Reply = void>(name: string): Topic<Payload, Reply> {
  return { name };
}

export interface Envelope {
  topic?: string;
  payload?: unknown;
  /** Set on a question and on its answer, which has no topic. */
  call?: number;
  error?: string;
}

type Handler<Payload = unknown, Reply = unknown> = (payload: Payload, handle: SendHandle) => MaybePromise<Reply>;

interface PendingCall {
  resolve(reply: unknown): void;
  reject(error: Error): void;
}

/** One end of the channel between the supervisor and a worker. */
export class Link {
  private readonly handlers = new Map<string, Handler>();
  private readonly pending = new Map<number, PendingCall>();
  private readonly closeListeners: (() => void)[] = [];
  private lastCall = 0;
  private closed = false;

  constructor(
    private readonly transmit: (envelope: Envelope, handle?: SendHandle) => void,
    private readonly onFault: (message: string) => void,
  ) {}

  send<Payload>(topic: Topic<Payload>, payload: Payload): void {
    if (!this.closed) this.transmit({ topic: topic.name, payload });
  }

  /** Rejects when the handler throws, when the other process is gone, and after `timeoutMs`. A socket may go along. */
  call<Payload, Reply>(
    topic: Topic<Payload, Reply>,
    payload: Payload,
    timeoutMs?: number,
    handle?: SendHandle,
  ): Promise<Reply> {
    if (this.closed) return Promise.reject(new Error('the other process is gone'));
    const call = ++this.lastCall;
    const giveUp = (): void => this.receive({ call, error: `no answer to "${topic.name}" within ${timeoutMs} ms` });
    const timer = timeoutMs === undefined ? undefined : setTimeout(giveUp, timeoutMs);
    return new Promise<Reply>((resolve, reject) => {
      this.pending.set(call, { resolve: resolve as (reply: unknown) => void, reject });
      this.transmit({ topic: topic.name, payload, call }, handle);
    }).finally(() => clearTimeout(timer));
  }

  on<Payload, Reply>(topic: Topic<Payload, Reply>, handler: Handler<Payload, Reply>): void {
    this.handlers.set(topic.name, handler as Handler);
  }

  onClose(listener: () => void): void {
    this.closeListeners.push(listener);
  }

  receive({ topic, payload, call, error }: Envelope, handle?: SendHandle): void {
    if (this.closed) return;
    if (topic !== undefined) void this.dispatch(topic, payload, call, handle);
    else if (call !== undefined) {
      if (error === undefined) this.pending.get(call)?.resolve(payload);
      else this.pending.get(call)?.reject(new Error(error));
      this.pending.delete(call);
    }
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    for (const call of this.pending.values()) call.reject(new Error('the other process is gone'));
    this.pending.clear();
    for (const listener of this.closeListeners) listener();
  }

  private async dispatch(topic: string, payload: unknown, call: number | undefined, handle: SendHandle): Promise<void> {
    try {
      const handler = this.handlers.get(topic);
      if (!handler) throw new Error(`nothing here handles "${topic}"`);
      const reply = await handler(payload, handle);
      if (call !== undefined && !this.closed) this.transmit({ call, payload: reply });
    } catch (error) {
      if (call === undefined) this.onFault(`message "${topic}" failed: ${errorMessage(error)}`);
      else if (!this.closed) this.transmit({ call, error: errorMessage(error) });
    }
  }
}
