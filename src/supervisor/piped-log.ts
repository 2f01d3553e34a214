import { type ChildProcess, spawn } from 'node:child_process';
import { splitWords } from '../../grammar/config/words.ts';
import { signalGroups } from '../pool/system/process-groups.ts';
import { requireSpareDescriptors } from '../pool/system/spare-descriptors.ts';
import type { Identity } from '../support/accounts.ts';
import { toText } from '../support/bytes.ts';
import { errorMessage } from '../support/errors.ts';

const RESTART_AFTER_MS = 1000;
/** Lines for a program that is this far behind are dropped, rather than let it use up the supervisor's memory. */
const MAX_BACKLOG_BYTES = 8 * 1024 * 1024;
const EXIT_GRACE_MS = 1000;

export interface PipedLogOptions {
  cwd: string;
  environment: ReadonlyMap<string, string>;
  identity: Identity | undefined;
  complain(message: string): void;
}

/** A program that reads a log. It is started again whenever it exits. */
export class PipedLog {
  private child: ChildProcess | undefined;
  private readonly backlog: Buffer[] = [];
  private backlogBytes = 0;
  private restartTimer: NodeJS.Timeout | undefined;
  private isClosed = false;

  /** A command that starts with `$` goes through the shell. Throws if the program cannot be executed. */
  constructor(
    private readonly command: string,
    private readonly options: PipedLogOptions,
  ) {
    if (this.start()) return;
    this.isClosed = true;
    throw new Error('the program does not exist or is not executable');
  }

  write(bytes: Buffer): void {
    const input = this.child?.stdin;
    if ((input?.writableLength ?? this.backlogBytes) > MAX_BACKLOG_BYTES)
      throw new Error('the program is not keeping up');
    if (input) input.write(bytes);
    else {
      this.backlog.push(bytes);
      this.backlogBytes += bytes.length;
    }
  }

  /** The end of its input tells the program to finish. One that does not is killed. */
  close(): Promise<void> {
    const { child } = this;
    this.isClosed = true;
    clearTimeout(this.restartTimer);
    if (!child?.pid) return Promise.resolve();
    const groups = [child.pid];
    child.stdin?.end();
    const timer = setTimeout(() => signalGroups(groups, 'SIGKILL'), EXIT_GRACE_MS);
    return new Promise<void>((resolve) => child.once('exit', () => resolve())).finally(() => clearTimeout(timer));
  }

  private restartLater(what: string): void {
    this.child = undefined;
    if (this.isClosed) return;
    this.options.complain(`the log program "${this.command}" ${what}, and is started again`);
    this.restartTimer = setTimeout(() => {
      try {
        this.start();
      } catch (error) {
        // Node throws some failures instead of emitting them, such as ETXTBSY while the program is being replaced.
        this.restartLater(`cannot be run (${errorMessage(error)})`);
      }
    }, RESTART_AFTER_MS);
  }

  private start(): boolean {
    const { command, options } = this;
    const [file = '', ...args] = (
      command.startsWith('$') ? ['/bin/sh', '-c', command.slice(1)] : splitWords(command)
    ).map(toText);
    const { uid, gid } = options.identity ?? {};
    requireSpareDescriptors();
    const child = spawn(file, args, {
      cwd: toText(options.cwd),
      env: Object.fromEntries([...options.environment].map(([name, value]) => [name, toText(value)])),
      uid,
      gid,
      detached: true,
      stdio: ['pipe', 'inherit', 'inherit'],
    });
    child.on(child.pid ? 'exit' : 'error', () => this.restartLater('has ended'));
    // Its exit follows.
    child.stdin?.on('error', () => {});
    if (!child.pid) return false;
    this.child = child;
    this.backlogBytes = 0;
    for (const bytes of this.backlog.splice(0)) child.stdin?.write(bytes);
    return true;
  }
}
