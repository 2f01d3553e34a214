import { type ChildProcess, fork } from 'node:child_process';
import { requireSpareDescriptors } from '../pool/system/spare-descriptors.ts';
import { type Envelope, Link } from '../support/link.ts';
import { packageFile } from '../support/package-file.ts';
import { exitTopic, readyTopic } from '../worker/messages.ts';

const ENTRY_POINT = packageFile('dist/bundle/worker/main.js');
/** Standard input, output and error, and the channel to us, come first. */
export const FIRST_INHERITED_DESCRIPTOR = 4;
/** Newer V8s let spent buffers pile up in proportion to the young generation: past 150 MB during a large upload. */
const V8_FLAGS =
  Number.parseInt(process.versions.node, 10) > 22
    ? ['--max-semi-space-size=2', '--no-concurrent-array-buffer-sweeping']
    : [];
const EXIT_GRACE_MS = 1000;

/** The supervisor's handle on one worker. */
export class WorkerProcess {
  readonly link: Link;
  readonly pid: number;
  /** Resolves to whether it got as far as serving. */
  readonly ready: Promise<boolean>;
  /** Resolves to how it ended. */
  readonly exited: Promise<string>;
  private readonly child: ChildProcess;

  constructor(setup: Buffer, descriptors: number[], onFault: (message: string) => void) {
    requireSpareDescriptors();
    const child = fork(ENTRY_POINT, [], {
      execArgv: [...V8_FLAGS, ...process.execArgv],
      stdio: ['pipe', 'inherit', 'inherit', 'ipc', ...descriptors],
    });
    this.child = child;
    this.pid = child.pid ?? 0;
    // A write that fails means that the worker is gone, which its exit reports.
    const ignore = (): void => {};
    child.stdin?.on('error', ignore).end(setup);
    this.link = new Link((envelope) => child.connected && child.send(envelope, ignore), onFault);
    child.on('message', (envelope: Envelope) => this.link.receive(envelope ?? {}));
    this.exited = new Promise<string>((resolve) => {
      child.on('close', (code, signal) => resolve(signal ? `was killed by ${signal}` : `exited with status ${code}`));
      child.on('error', (error) => resolve(`could not be started: ${error.message}`));
    }).finally(() => this.link.close());
    this.ready = new Promise((resolve) => {
      this.link.on(readyTopic, () => resolve(true));
      this.link.onClose(() => resolve(false));
    });
  }

  /** Without waiting for its requests. */
  async end(): Promise<void> {
    this.link.send(exitTopic, null);
    const timer = setTimeout(() => this.child.kill('SIGKILL'), EXIT_GRACE_MS);
    await this.exited;
    clearTimeout(timer);
  }
}
