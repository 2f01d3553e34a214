import type { Socket } from 'node:net';
import { headerAllowance, timeoutMs } from '../core-settings.ts';
import type { Preface } from '../preface.ts';
import { type Arrival, ClientConnection, IDLE_WHILE_DRAINING_MS, type Owner } from './client-connection.ts';
import { ReadDeadline } from './read-deadline.ts';

/** A connection until its preface has been read. */
export class PrefaceConnection extends ClientConnection {
  declare readonly socket: Socket;
  private received: Buffer | undefined;
  private readonly deadline: ReadDeadline;
  private waitedMs = 0;

  constructor(
    socket: Socket,
    private readonly arrival: Arrival,
    owner: Owner,
    private readonly preface: Preface,
    private readonly onRead: (arrival: Arrival) => void,
  ) {
    super(socket, arrival, owner, undefined);
    const { settings } = this.host;
    this.deadline = new ReadDeadline(0, settings.get(headerAllowance), settings.get(timeoutMs));
    socket.on('data', this.read).on('end', this.hangUp).on('close', this.leave);
  }

  tick(elapsedMs: number): void {
    this.waitedMs += elapsedMs;
    if (this.deadline.isExceeded(elapsedMs, this.socket.bytesRead)) {
      this.log(`${this.preface.name} took longer than RequestReadTimeout or Timeout allows`, this.preface.module);
      this.hangUp();
    } else if (this.runtime.state !== 'serving' && this.waitedMs > IDLE_WHILE_DRAINING_MS) this.hangUp();
  }

  private readonly hangUp = (): void => void this.socket.destroy();

  private readonly leave = (): void => this.owner.forget(this);

  private readonly read = (chunk: Buffer): void => {
    const { socket, preface, arrival } = this;
    const bytes = this.received ? Buffer.concat([this.received, chunk]) : chunk;
    const verdict = preface.read(bytes);
    if (verdict === 'incomplete') this.received = bytes;
    else if ('fault' in verdict) {
      this.log(`${preface.name} ${verdict.fault}`, preface.module, 'error');
      this.hangUp();
    } else {
      const { address = arrival.remoteAddress, port = arrival.remotePort } = verdict.client ?? {};
      socket.pause().off('data', this.read).off('end', this.hangUp).off('close', this.leave);
      if (verdict.length < bytes.length) socket.unshift(bytes.subarray(verdict.length));
      this.onRead({ ...arrival, announcedAddress: address, remotePort: port });
      this.leave();
      socket.resume();
    }
  };
}
