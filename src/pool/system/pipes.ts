import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync, constants, fchownSync, openSync, readSync, writeSync } from 'node:fs';
import type { Socket } from 'node:net';
import { type Identity, isRoot } from '../../support/accounts.ts';
import { errorCode, errorMessage } from '../../support/errors.ts';
import { requireDescriptorOf } from '../../support/internals/descriptor.ts';

export interface Pipe {
  readEnd: number;
  writeEnd: number;
}

const BATCH_SIZE = 6;
const PATIENCE_MS = 10_000;
const POLL_MS = 0.2;
const DISMISS_AFTER_MS = 5000;

// Each stage of the pipeline gives its pid, and holds the pipe that it reads from until it is sent a line.
const SCRIPT = `exec 3<&0 4>&1
hold() { exec 5<&0 >&-; read -r pid rest </proc/self/stat; echo $pid >&4; read -r line <&3; }
while : ${'| hold '.repeat(BATCH_SIZE)}; do :; done`;

/**
 * Makes real pipes. What Node calls a pipe is a pair of sockets, which a program cannot open as /dev/stdout; and a
 * named pipe would block whoever opens /dev/stdin after its writer has finished. So a small shell makes them a batch
 * ahead, and they are opened through /proc.
 */
export class PipeSource {
  /** Why `take` last gave nothing. */
  failure = '';
  private readonly stock: Pipe[] = [];
  private shell: ChildProcess | undefined;
  private idleTimer: NodeJS.Timeout | undefined;

  /** Undefined where there is no shell. The pipe belongs to `user`, who could not open it by name otherwise. */
  take(user: Identity | undefined): Pipe | undefined {
    try {
      if (this.stock.length === 0) this.restock();
    } catch (error) {
      this.failure = errorMessage(error);
      this.dismiss();
    }
    this.idleTimer?.refresh();
    const pipe = this.stock.pop();
    try {
      if (pipe && user && isRoot()) fchownSync(pipe.readEnd, user.uid, user.gid);
    } catch {
      // Without CAP_CHOWN the pipe still works through its descriptor.
    }
    return pipe;
  }

  dismiss(): void {
    clearTimeout(this.idleTimer);
    this.shell?.stdin?.destroy();
    this.shell?.stdout?.destroy();
    this.shell = undefined;
    this.idleTimer = undefined;
    for (const pipe of this.stock.splice(0)) closePipe(pipe);
  }

  private restock(): void {
    this.shell ??= this.startShell();
    for (const pid of readPids(this.shell.stdout as Socket)) {
      const path = `/proc/${pid}/fd/5`;
      const readEnd = openSync(path, constants.O_RDONLY);
      try {
        this.stock.push({ readEnd, writeEnd: openSync(path, constants.O_WRONLY) });
      } catch (error) {
        closeSync(readEnd);
        throw error;
      }
    }
    writeSync(requireDescriptorOf(this.shell.stdin as Socket), '\n'.repeat(BATCH_SIZE));
  }

  private startShell(): ChildProcess {
    const shell = spawn('/bin/sh', ['-c', SCRIPT, 'fcgidd-pipes'], {
      cwd: '/',
      env: {},
      detached: true,
      stdio: ['pipe', 'pipe', 'ignore'],
    });
    const lost = (): void => {
      if (this.shell === shell) this.dismiss();
    };
    shell.on('error', lost).on('exit', lost);
    if (!shell.pid) throw new Error('/bin/sh cannot be run');
    for (const stream of [shell.stdin, shell.stdout]) stream?.on('error', lost);
    this.idleTimer = setTimeout(lost, DISMISS_AFTER_MS).unref();
    return shell;
  }
}

export function closePipe({ readEnd, writeEnd }: Pipe): void {
  closeSync(readEnd);
  closeSync(writeEnd);
}

/** Waits in place, as `spawn` does. Only the first batch is not ready beforehand. */
function readPids(output: Socket): string[] {
  const buffer = Buffer.alloc(256);
  const pause = new Int32Array(new SharedArrayBuffer(4));
  let text = String(output.read() ?? '');
  for (const deadline = Date.now() + PATIENCE_MS; text.split('\n').length <= BATCH_SIZE; ) {
    if (Date.now() > deadline) throw new Error('the shell makes no pipes');
    try {
      const length = readSync(requireDescriptorOf(output), buffer);
      if (length === 0) throw new Error('the shell is gone');
      text += buffer.toString('latin1', 0, length);
    } catch (error) {
      if (errorCode(error) !== 'EAGAIN') throw error;
      Atomics.wait(pause, 0, 0, POLL_MS);
    }
  }
  return text.trim().split('\n');
}
