import { type ChildProcess, spawn } from 'node:child_process';
import type { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { requireSpareDescriptors } from '../pool/system/spare-descriptors.ts';
import { errorMessage } from '../support/errors.ts';
import { WORKER_FLAGS } from '../support/internals/v8-flags.ts';
import { type Envelope, Link } from '../support/link.ts';
import { packageFile } from '../support/package-file.ts';
import { processNameOf } from '../support/process-name.ts';
import { exitTopic, keepPortsTopic, listenTopic, readyTopic } from '../worker/messages.ts';
import type { OpenPort } from './listeners.ts';

const ENTRY_POINT = fileURLToPath(packageFile('dist/bundle/worker/main.js'));
/** Standard input, output and error, and the channel to us, come first. */
export const SOCKET_DIRECTORY_DESCRIPTOR = 4;
export const STALL_REPORTS_DESCRIPTOR = 5;
/** By default glibc learns to keep large buffers on its heap, which it can seldom give back after a burst of them. */
const ALLOCATOR_SETTINGS = {
  MALLOC_MMAP_THRESHOLD_: String(64 * 1024),
  // With a heap for each thread, as is the default, a worker took 4 to 7 MB more.
  MALLOC_ARENA_MAX: '2',
};
/** A slow file system keeps a thread for the whole of each call, and libuv's four would soon be taken. */
const THREAD_SETTINGS = { UV_THREADPOOL_SIZE: '24' };
/** Where coverage is counted, a worker writes megabytes of counts as it exits, and SIGKILL would lose them. */
const EXIT_GRACE_MS = process.env.NODE_V8_COVERAGE ? 20_000 : 1000;
const LISTEN_PATIENCE_MS = 10_000;
/** Meanwhile the other workers have closed the port, and its new connections wait. */
const CLOSE_PATIENCE_MS = 2000;

/** The supervisor's handle on one worker. */
export class WorkerProcess {
  readonly link: Link;
  readonly pid: number;
  /** Resolves to whether it got as far as being able to serve. */
  readonly ready: Promise<boolean>;
  /** Resolves to how it ended. */
  readonly exited: Promise<string>;
  /** Copies of its current request, which come while it is stuck. */
  readonly stallReports: Readable | undefined;
  private readonly child: ChildProcess;
  private giveUp: ((how: string) => void) | undefined;
  private ports: OpenPort[] = [];

  constructor(setup: Buffer, socketDirectory: number, onFault: (message: string) => void) {
    requireSpareDescriptors();
    const child = spawn(process.execPath, [...WORKER_FLAGS, ...process.execArgv, ENTRY_POINT], {
      // What `ps` shows first. The worker takes its short name from it.
      argv0: `${processNameOf(process.pid) ?? 'fcgidd'}: worker`,
      env: { ...ALLOCATOR_SETTINGS, ...THREAD_SETTINGS, ...process.env },
      stdio: ['pipe', 'inherit', 'inherit', 'ipc', socketDirectory, 'pipe'],
    });
    this.child = child;
    this.pid = child.pid ?? 0;
    // A write that fails means that the worker is gone, which its exit reports.
    const ignore = (): void => {};
    child.stdin?.on('error', ignore).end(setup);
    this.stallReports = (child.stdio?.at(STALL_REPORTS_DESCRIPTOR) as Readable | undefined)
      ?.on('error', ignore)
      .resume();
    this.link = new Link((envelope, handle) => child.connected && child.send(envelope, handle, ignore), onFault);
    child.on('message', (envelope: Envelope) => this.link.receive(envelope ?? {}));
    this.exited = new Promise<string>((resolve) => {
      this.giveUp = resolve;
      child.on('close', (code, signal) => resolve(signal ? `was killed by ${signal}` : `exited with status ${code}`));
      child.on('error', (error) => resolve(`could not be started: ${error.message}`));
    }).finally(() => this.link.close());
    this.ready = new Promise((resolve) => {
      this.link.on(readyTopic, () => resolve(true));
      this.link.onClose(() => resolve(false));
    });
  }

  /** Resolves once it accepts on these ports too, or is gone. */
  async acceptOn(ports: readonly OpenPort[], backlog: number): Promise<void> {
    if (!(await this.ready)) return;
    const added = ports.filter((port) => !this.ports.includes(port));
    this.ports.push(...added);
    const listen = ({ name, port, handle }: OpenPort): Promise<void> =>
      this.link
        .call(listenTopic, { name, port, backlog }, LISTEN_PATIENCE_MS, handle)
        .catch((error) => this.throwUnlessGone(`cannot listen on ${name}`, error));
    await Promise.all(added.map(listen));
  }

  /** Resolves once it holds no port but these. */
  async keepOnly(ports: readonly OpenPort[]): Promise<void> {
    if (!(await this.ready)) return;
    this.ports = this.ports.filter((port) => ports.includes(port));
    const names = ports.map(({ name }) => name);
    await this.link
      .call(keepPortsTopic, names, CLOSE_PATIENCE_MS)
      .catch((error) => this.throwUnlessGone('does not close a port that is to move', error));
  }

  /** Without waiting for its requests. */
  async end(): Promise<void> {
    this.link.send(exitTopic, null);
    const timer = setTimeout(() => this.child.kill('SIGKILL'), EXIT_GRACE_MS);
    await this.exited;
    clearTimeout(timer);
  }

  /** It counts as gone at once, so that its leases come back even if the kernel holds it in a call to a dead mount. */
  kill(): void {
    this.child.kill('SIGKILL');
    this.giveUp?.('was killed as stuck');
  }

  private throwUnlessGone(what: string, error: unknown): void {
    if (this.child.connected) throw new Error(`worker ${this.pid} ${what}: ${errorMessage(error)}`);
  }
}
