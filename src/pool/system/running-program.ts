import type { ChildProcess } from 'node:child_process';
import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { systemClock, type Timer } from '../../support/clock.ts';
import { errorCode } from '../../support/errors.ts';
import { LineSplitter, type OutputShare } from '../../support/lines.ts';
import type { ExitStatus } from '../messages.ts';
import { failureOfEnv } from './entering.ts';
import { familyOf, holdsSocket, membersOf, signalGroups, signalProcesses } from './process-groups.ts';

/** How long the children that a program leaves behind get between SIGTERM and SIGKILL. */
const ORPHAN_GRACE_MS = 2000;
const ORPHAN_POLL_MS = 50;

const START_FAILURES: Record<string, string> = {
  EACCES: 'it is not executable by its user, or its directory is closed to that user',
  ENOENT: 'it does not exist, or the interpreter on its first line does not (a CRLF line end does that too)',
};

const failedStart = (reason: string): ExitStatus => ({
  code: null,
  description: `could not be started (${START_FAILURES[reason] ?? reason})`,
  neverRan: true,
});

/**
 * What ends with a program. `application` is the program and whatever holds its listening socket, which spares the
 * jobs that it has put in the background. `group` is all that it started.
 */
export type KillScope = 'application' | 'group';

export interface ProgramListener {
  onOutput(line: string, pid: number): void;
  /** Bounds what `onOutput` hears. */
  outputShare: OutputShare;
  /** Never called from within `start`. */
  onExit(status: ExitStatus): void;
}

/** Our ends of a program's standard streams. */
export interface ProgramStreams {
  input: Socket | undefined;
  output: Socket | undefined;
  logs: Socket[];
}

/** A program in a process group of its own. */
export class RunningProgram {
  readonly pid: number;
  private lastOutput: string | undefined;
  private startFailure: string | undefined;
  private scope: KillScope = 'application';
  /** Those that it and its descendants may lead, as of when it was told to end. */
  private groups: number[];
  private readonly killTimers: Timer[] = [];
  private hasExited = false;

  constructor(
    child: ChildProcess,
    readonly streams: ProgramStreams,
    /** The inode of its listening socket, if it has one. */
    private readonly socket: number | undefined,
    listener: ProgramListener,
    onGone: () => void,
  ) {
    this.pid = child.pid ?? 0;
    this.groups = child.pid ? [child.pid] : [];
    for (const log of streams.logs) this.listenTo(log, listener);
    const finish = (status: ExitStatus): void => {
      if (this.hasExited) return;
      this.hasExited = true;
      for (const timer of this.killTimers) timer.cancel();
      const report = (): void =>
        listener.onExit(
          this.startFailure ? failedStart(this.startFailure) : { ...status, lastOutput: this.lastOutput },
        );
      // Its last words may be in the pipe still, and may have come after this turn's poll.
      setImmediate(() => setImmediate(report));
      void this.endOrphans().then(onGone);
    };
    child.on('exit', (code, signal) =>
      finish({ code, description: signal ? `was killed by ${signal}` : `exited with status ${code}` }),
    );
    child.on('error', (error) => {
      if (!this.pid) finish(failedStart(errorCode(error) ?? error.message));
    });
  }

  /** SIGTERM now, and SIGKILL after the grace. Of several calls, the wider scope and the grace that ends first count. */
  terminate(graceMs: number, scope: KillScope = 'group'): void {
    if (this.hasExited || !this.pid) return;
    if (this.killTimers.length === 0 || (scope === 'group' && this.scope !== 'group')) {
      this.scope = scope;
      this.groups = familyOf(this.pid);
      this.signal('SIGTERM');
    }
    this.killTimers.push(systemClock.after(graceMs, () => this.signal('SIGKILL')));
  }

  private signal(signal: NodeJS.Signals): void {
    if (this.scope === 'group') this.groups = signalGroups(this.groups, signal);
    else {
      const parts = familyOf(this.pid).filter((pid) => pid === this.pid || this.isPartOfApplication(pid));
      signalProcesses(parts, signal);
    }
  }

  private isPartOfApplication(pid: number): boolean {
    return this.socket !== undefined && holdsSocket(pid, this.socket);
  }

  private listenTo(output: Socket, { onOutput, outputShare }: ProgramListener): void {
    const lines = new LineSplitter((line) => {
      this.startFailure = failureOfEnv(line);
      if (this.startFailure) return;
      this.lastOutput = line;
      onOutput(line, this.pid);
    }, outputShare);
    lines.consume(output);
    output.on('error', () => output.destroy());
  }

  /** Signalling stops as soon as a group or process is seen to be gone, since its id may then be given to another. */
  private async endOrphans(): Promise<void> {
    const signal = this.scope === 'group' ? signalGroups : signalProcesses;
    let left = signal(this.orphans(), 'SIGTERM');
    for (let waited = 0; waited === 0 || (left.length > 0 && waited < ORPHAN_GRACE_MS); waited += ORPHAN_POLL_MS) {
      await sleep(ORPHAN_POLL_MS);
      left = signal(left, 0);
    }
    // They may have started others meanwhile.
    if (left.length > 0) signal(this.scope === 'group' ? left : this.orphans(), 'SIGKILL');
  }

  private orphans(): number[] {
    if (this.scope === 'group') return this.groups;
    return this.socket === undefined ? [] : membersOf(this.groups).filter((pid) => this.isPartOfApplication(pid));
  }
}
