import type { LogLevel } from '../../http/error-log.ts';
import type { Program } from '../../pool/model.ts';
import type { RunningProgram } from '../../pool/system/running-program.ts';
import type { Spawner } from '../../pool/system/spawner.ts';
import { errorMessage } from '../../support/errors.ts';
import type { OutputShare } from '../../support/lines.ts';

const MAX_WAITING = 1000;
const MAX_ANSWER_BYTES = 64 * 1024;
const RESTART_INTERVAL_MS = 1000;
const KILL_GRACE_MS = 1000;

interface Question {
  line: string;
  timer: NodeJS.Timeout;
  resolve(answer: string): void;
  reject(error: Error): void;
}

/** A long-lived program that answers each line with a line. It is asked one question at a time. */
export class LineProgram {
  private readonly waiting: Question[] = [];
  private asked: Question | undefined;
  private running: RunningProgram | undefined;
  private output = '';
  /** Runs for a while after each start, so that a program which keeps failing is not started in a loop. */
  private restartTimer: NodeJS.Timeout | undefined;
  private isClosed = false;

  constructor(
    private readonly program: Program,
    private readonly spawner: Spawner,
    private readonly timeoutMs: number,
    private readonly outputShare: OutputShare,
    private readonly log: (level: LogLevel, message: string) => void,
  ) {}

  ask(line: string): Promise<string> {
    if (this.waiting.length >= MAX_WAITING) return Promise.reject(new Error(`${MAX_WAITING} lookups wait already`));
    return new Promise((resolve, reject) => {
      const question = { line, resolve, reject, timer: setTimeout(() => this.expire(question), this.timeoutMs) };
      this.waiting.push(question);
      this.advance();
    });
  }

  start(): void {
    if (this.running || this.restartTimer || this.isClosed) return;
    this.restartTimer = setTimeout(() => {
      this.restartTimer = undefined;
      this.advance();
    }, RESTART_INTERVAL_MS);
    try {
      const started: RunningProgram = this.spawner.start(this.program, {
        stdin: 'pipe',
        stdout: 'pipe',
        onOutput: (line) => this.log('notice', `says: ${line}`),
        outputShare: this.outputShare,
        onExit: ({ description }) => this.running === started && this.abandon(description),
      });
      this.running = started;
      // A broken pipe is reported by the exit that follows it.
      started.streams.input?.on('error', () => {});
      started.streams.output?.on('error', () => {}).setEncoding('latin1');
      started.streams.output?.on('data', (text: string) => this.running === started && this.receive(text));
    } catch (error) {
      this.abandon(`cannot be started: ${errorMessage(error)}`);
    }
  }

  close(): void {
    this.isClosed = true;
    clearTimeout(this.restartTimer);
    this.stop();
    this.fail([this.asked, ...this.waiting.splice(0)], 'has been stopped');
  }

  private advance(): void {
    if (this.asked || this.waiting.length === 0) return;
    this.start();
    if (!this.running) return;
    this.asked = this.waiting.shift();
    this.running.streams.input?.write(`${this.asked?.line}\n`, 'latin1');
  }

  private receive(text: string): void {
    this.output += text;
    const { asked, output } = this;
    const end = output.indexOf('\n');
    // From here on every answer might be the one to another client's question.
    if (!asked || (end >= 0 && end < output.length - 1)) this.abandon('wrote more than one line for each question');
    else if (output.length > MAX_ANSWER_BYTES) this.abandon(`wrote a line of over ${MAX_ANSWER_BYTES} bytes`);
    else if (end >= 0) {
      this.output = '';
      this.asked = undefined;
      clearTimeout(asked.timer);
      asked.resolve(output.replace(/\r?\n$/, ''));
      this.advance();
    }
  }

  private expire(question: Question): void {
    const fault = `gave no answer within Timeout ${this.timeoutMs / 1000} (does it flush its output after each line?)`;
    if (question === this.asked) this.abandon(fault);
    else this.fail(this.waiting.splice(this.waiting.indexOf(question), 1), fault);
  }

  /** A program that fails as it starts will fail the others too, so they are not kept waiting for a second each. */
  private abandon(fault: string): void {
    this.log('error', `${fault}; it is started again for the next lookup`);
    this.stop();
    this.fail([this.asked, ...(this.restartTimer ? this.waiting.splice(0) : [])], fault);
    this.asked = undefined;
    this.advance();
  }

  private stop(): void {
    this.running?.streams.input?.destroy();
    this.running?.streams.output?.destroy();
    this.running?.terminate(KILL_GRACE_MS);
    this.running = undefined;
    this.output = '';
  }

  private fail(questions: (Question | undefined)[], fault: string): void {
    for (const question of questions) {
      clearTimeout(question?.timer);
      question?.reject(new Error(`its program ${fault}`));
    }
  }
}
