import { type ChildProcess, spawn } from 'node:child_process';
import { dirname } from 'node:path';
import type { Readable, Stream } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { toText } from '../../support/bytes.ts';
import { systemClock, type Timer } from '../../support/clock.ts';
import { errorCode } from '../../support/errors.ts';
import { LineSplitter } from '../../support/lines.ts';
import type { ExitStatus } from '../messages.ts';
import type { Program } from '../model.ts';
import { Guardian } from './guardian.ts';
import { invocationOf } from './invocation.ts';
import { familyOf, signalGroups } from './process-groups.ts';
import { requireSpareDescriptors } from './spare-descriptors.ts';

/** How long the children that a program leaves behind get between SIGTERM and SIGKILL. */
const ORPHAN_GRACE_MS = 2000;
const ORPHAN_POLL_MS = 50;

const START_FAILURES: Record<string, string> = {
  EACCES: 'it is not executable by its user, or its directory is closed to that user',
  ENOENT: 'it does not exist, or the interpreter on its first line does not (a CRLF line end does that too)',
};

export interface SpawnOptions {
  /** A descriptor or socket to inherit, or `pipe` for `child.stdin`. */
  stdin: number | Stream | 'pipe' | 'ignore';
  /** Like `stdin`; or `log`, to be heard by `onOutput` as standard error always is. */
  stdout: number | Stream | 'pipe' | 'log';
  onOutput(line: string, pid: number): void;
  /** Never called from within `start`. */
  onExit(status: ExitStatus): void;
}

/** A program in a process group of its own, so that its children end with it. */
export class RunningProgram {
  readonly pid: number;
  private lastOutput: string | undefined;
  private groups: number[];
  private readonly killTimers: Timer[] = [];
  private hasExited = false;

  constructor(
    readonly child: ChildProcess,
    options: SpawnOptions,
    onGroupGone: () => void,
  ) {
    this.pid = child.pid ?? 0;
    this.groups = child.pid ? [child.pid] : [];
    const outputs = [child.stderr, options.stdout === 'log' ? child.stdout : null].filter(
      (output) => output !== null && output !== undefined,
    );
    for (const output of outputs) this.listenTo(output, options);
    const finish = (status: ExitStatus): void => {
      if (this.hasExited) return;
      this.hasExited = true;
      for (const timer of this.killTimers) timer.cancel();
      // Its last words may be in the pipe still.
      setImmediate(() => options.onExit({ ...status, lastOutput: this.lastOutput }));
      void this.endOrphans().then(() => {
        for (const output of outputs) output.destroy();
        onGroupGone();
      });
    };
    child.on('exit', (code, signal) =>
      finish({ code, description: signal ? `was killed by ${signal}` : `exited with status ${code}` }),
    );
    child.on('error', (error) => {
      const code = errorCode(error) ?? error.message;
      if (!this.pid) finish({ code: null, description: `could not be started (${START_FAILURES[code] ?? code})` });
    });
  }

  /** Of several calls, the grace that ends first counts. */
  terminate(graceMs: number): void {
    if (this.hasExited || !this.pid) return;
    if (this.killTimers.length === 0) this.groups = signalGroups(familyOf(this.pid), 'SIGTERM');
    this.killTimers.push(systemClock.after(graceMs, () => signalGroups(this.groups, 'SIGKILL')));
  }

  private listenTo(output: Readable, { onOutput }: SpawnOptions): void {
    const lines = new LineSplitter((line) => {
      this.lastOutput = line;
      onOutput(line, this.pid);
    });
    output.on('data', (chunk: Buffer) => lines.write(chunk)).on('close', () => lines.end());
    output.on('error', () => output.destroy());
  }

  /** A group's id cannot be reused while it has members, so signalling stops as soon as it is seen empty. */
  private async endOrphans(): Promise<void> {
    let inhabited = signalGroups(this.groups, 'SIGTERM');
    for (let waited = 0; waited === 0 || (inhabited.length > 0 && waited < ORPHAN_GRACE_MS); waited += ORPHAN_POLL_MS) {
      await sleep(ORPHAN_POLL_MS);
      inhabited = signalGroups(inhabited, 0);
    }
    signalGroups(inhabited, 'SIGKILL');
  }
}

/** Starts every program that runs for a site, and sees to it that none outlives the server. */
export class Spawner {
  private readonly guardian = new Guardian();
  private readonly running = new Set<RunningProgram>();
  private onEmpty: (() => void) | undefined;

  /** Throws when the program must not run. It starts in its own directory. */
  start(program: Program, options: SpawnOptions): RunningProgram {
    const { file, args, ...identityAndEnvironment } = invocationOf(program);
    requireSpareDescriptors();
    const child = spawn(file, args, {
      ...identityAndEnvironment,
      cwd: dirname(toText(program.argv[0] ?? '/')),
      detached: true,
      stdio: [options.stdin, options.stdout === 'log' ? 'pipe' : options.stdout, 'pipe'],
    });
    const started = new RunningProgram(child, options, () => {
      this.guardian.forget(started.pid);
      this.running.delete(started);
      if (this.running.size === 0) this.onEmpty?.();
    });
    this.running.add(started);
    if (started.pid) this.guardian.watch(started.pid);
    return started;
  }

  async shutDown(graceMs: number): Promise<void> {
    for (const program of this.running) program.terminate(graceMs);
    if (this.running.size > 0) {
      await new Promise<void>((resolve) => {
        this.onEmpty = resolve;
      });
    }
    await this.guardian.dismiss();
  }
}
