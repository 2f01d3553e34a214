import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync, fstatSync } from 'node:fs';
import { Socket } from 'node:net';
import type { Program } from '../model.ts';
import { Guardian } from './guardian.ts';
import { invocationOf } from './invocation.ts';
import { closePipe, type Pipe, PipeSource } from './pipes.ts';
import { type ProgramListener, type ProgramStreams, RunningProgram } from './running-program.ts';
import { requireSpareDescriptors } from './spare-descriptors.ts';

/** A background job may still write to the error stream that it inherited. Past this many, the oldest is closed. */
const MAX_INHERITED_LOGS = 200;

export interface SpawnOptions extends ProgramListener {
  /** The descriptor of a listening socket to inherit, or `pipe` for `streams.input`. */
  stdin: number | 'pipe' | 'ignore';
  /**
   * `log` is heard by `onOutput`, as standard error always is. `pipe` is `streams.output`, and so is `unread-pipe`,
   * of which this process takes no byte, so that it can be handed to a worker.
   */
  stdout: 'log' | 'pipe' | 'unread-pipe';
}

type Pipes = Record<'input' | 'output' | 'log', Pipe | undefined>;

/** Closes the program's ends, and gives ours. Where a pipe was not to be had, Node has made a pair of sockets. */
function ourEnds(child: ChildProcess, { input, output, log }: Pipes, { stdout }: SpawnOptions): ProgramStreams {
  for (const end of [input?.readEnd, output?.writeEnd, log?.writeEnd]) if (end !== undefined) closeSync(end);
  const reader = (pipe: Pipe, readable: boolean): Socket => new Socket({ fd: pipe.readEnd, readable, writable: false });
  const made = (stream: unknown): Socket | undefined => (stream instanceof Socket ? stream : undefined);
  const logs = log ? [reader(log, true)] : [made(child.stderr), stdout === 'log' ? made(child.stdout) : undefined];
  const piped = output ? reader(output, stdout === 'pipe') : made(child.stdout);
  return {
    input: input ? new Socket({ fd: input.writeEnd, readable: false, writable: true }) : made(child.stdin),
    output: stdout === 'log' ? undefined : piped,
    logs: logs.filter((one) => one !== undefined),
  };
}

/** Starts every program that runs for a site, and sees to it that none outlives the server. */
export class Spawner {
  private readonly guardian = new Guardian();
  private readonly pipes = new PipeSource();
  private readonly running = new Set<RunningProgram>();
  private readonly inheritedLogs = new Set<Socket>();
  private onEmpty: (() => void) | undefined;

  /** Throws when the program must not run. One with `isSuexec` must just have passed `checkSuexecProgram`. */
  start(program: Program, options: SpawnOptions): RunningProgram {
    const { child, streams } = this.spawn(program, options);
    const socket = typeof options.stdin === 'number' ? fstatSync(options.stdin).ino : undefined;
    const started = new RunningProgram(child, streams, socket, options, () => {
      for (const log of streams.logs) if (!log.destroyed) this.leaveToJobs(log);
      if (options.stdout === 'pipe') for (const stream of [streams.input, streams.output]) stream?.destroy();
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
    for (const log of this.inheritedLogs) log.destroy();
    this.pipes.dismiss();
    await this.guardian.dismiss();
  }

  private spawn(program: Program, options: SpawnOptions): { child: ChildProcess; streams: ProgramStreams } {
    const { file, args, ...surroundings } = invocationOf(program);
    const { stdin, stdout } = options;
    requireSpareDescriptors();
    const take = (isNeeded: boolean): Pipe | undefined => (isNeeded ? this.pipes.take(program.identity) : undefined);
    const pipes = { input: take(stdin === 'pipe'), output: take(stdout !== 'log'), log: take(true) };
    let child: ChildProcess;
    try {
      requireSpareDescriptors();
      if (stdout === 'unread-pipe' && !pipes.output)
        throw new Error(`no pipe can be made for it: ${this.pipes.failure}`);
      const log = pipes.log?.writeEnd ?? 'pipe';
      const output = stdout === 'log' ? log : (pipes.output?.writeEnd ?? 'pipe');
      child = spawn(file, args, {
        ...surroundings,
        detached: true,
        // Node makes only the first three blocking, and a php-fpm child exits if its `accept` does not wait.
        stdio: [pipes.input?.readEnd ?? stdin, output, log, ...(program.takesSocketAsFourth ? [stdin] : [])],
      });
    } catch (error) {
      for (const pipe of Object.values(pipes)) if (pipe) closePipe(pipe);
      throw error;
    }
    return { child, streams: ourEnds(child, pipes, options) };
  }

  /** Closing it now would end the job with SIGPIPE at its next warning. */
  private leaveToJobs(log: Socket): void {
    this.inheritedLogs.add(log.once('close', () => this.inheritedLogs.delete(log)));
    const [oldest] = this.inheritedLogs;
    if (this.inheritedLogs.size > MAX_INHERITED_LOGS) oldest?.destroy();
  }
}
