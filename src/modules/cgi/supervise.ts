// The supervisor's part. It starts each script, but none of the script's input or output passes through it.
import type { Socket } from 'node:net';
import { programIdentity } from '../../config/identity.ts';
import type { Host } from '../../config/server-config.ts';
import { serverName } from '../../http/core-settings.ts';
import type { RunningProgram } from '../../pool/system/spawner.ts';
import { errorMessage } from '../../support/errors.ts';
import type { Supervision } from '../module.ts';
import { Admission, type Applicant, MAX_WAITING_SCRIPTS } from './admission.ts';
import { eventTopic, orderTopic, releaseTopic, type ScriptEvent, type ScriptOrder } from './messages.ts';
import { maxScripts } from './settings.ts';

/** From SIGTERM to SIGKILL, as on Apache. */
const KILL_GRACE_MS = 3000;

/** Of all configs, since the old one's scripts go on during a reload. */
const admission = new Admission();

const siteOf = (host: Host): string => host.settings.peek(serverName).name;

class Script implements Applicant {
  readonly site: string;
  readonly limit: number;
  private readonly cleanUps: (() => void)[] = [];
  private readonly connections: { input?: Socket; output?: Socket } = {};
  private running: RunningProgram | undefined;

  constructor(
    private readonly supervision: Supervision,
    private readonly host: Host,
    readonly hasNeighbours: boolean,
    private readonly order: ScriptOrder,
    private readonly tell: (event: ScriptEvent) => void,
  ) {
    this.site = siteOf(host);
    this.limit = supervision.config.main.settings.get(maxScripts);
  }

  enqueue(): void {
    if (!admission.apply(this))
      this.refuse(503, `${MAX_WAITING_SCRIPTS} requests wait already, under FcgiddMaxCGIScripts ${this.limit}`);
  }

  /** Two connections, since a failed write to a script that reads no input would take its unread output with it. */
  admit(): void {
    try {
      const input = this.order.hasInput ? this.listenFor('input') : undefined;
      this.tell({ kind: 'connect', output: this.listenFor('output'), input });
    } catch (error) {
      this.refuse(503, errorMessage(error));
    }
  }

  /** A script keeps its place until it has really gone. */
  release(): void {
    if (this.running) this.running.terminate(KILL_GRACE_MS);
    else this.leave();
  }

  private listenFor(stream: 'input' | 'output'): string {
    const { sockets } = this.supervision;
    const { name, server } = sockets.listen((socket) => {
      server.close();
      this.cleanUps.push(() => socket.destroy());
      this.connections[stream] = socket.on('error', () => socket.destroy());
      const { input, output } = this.connections;
      if (output && (input || !this.order.hasInput)) this.start(input, output);
    });
    this.cleanUps.push(() => {
      server.close();
      sockets.unlink(name);
    });
    return name;
  }

  private start(input: Socket | undefined, output: Socket): void {
    const { config, spawner, log } = this.supervision;
    const { argv, environment } = this.order;
    const program = { argv, environment: new Map(environment), ...programIdentity(config, this.host) };
    try {
      this.running = spawner.start(program, {
        stdin: input ?? 'ignore',
        stdout: output,
        onOutput: (line, pid) => log(this.host, 'cgi', 'error', `stderr of ${argv[0]} (pid ${pid}): ${line}`),
        onExit: ({ code, description }) => {
          this.tell({ kind: 'exited', isCutShort: code === null, description });
          this.leave();
        },
      });
      this.tell({ kind: 'started', pid: this.running.pid });
      this.closeSockets();
    } catch (error) {
      this.refuse(500, errorMessage(error));
    }
  }

  private refuse(status: number, reason: string): void {
    this.tell({ kind: 'refused', status, reason });
    this.leave();
  }

  private closeSockets(): void {
    for (const cleanUp of this.cleanUps.splice(0)) cleanUp();
  }

  private leave(): void {
    this.closeSockets();
    admission.leave(this);
  }
}

export function superviseScripts(supervision: Supervision): void {
  const hasNeighbours = new Set(supervision.config.hosts.map(siteOf)).size > 1;
  supervision.onWorker((link) => {
    const scripts = new Map<number, Script>();
    const release = (id: number): void => {
      scripts.get(id)?.release();
      scripts.delete(id);
    };
    link.on(orderTopic, (order) => {
      const { id, hostIndex } = order;
      const host = supervision.config.hosts[hostIndex];
      if (!host || scripts.has(id)) throw new Error('a worker named no known host, or one script twice');
      const script = new Script(supervision, host, hasNeighbours, order, (event) =>
        link.send(eventTopic, { id, event }),
      );
      scripts.set(id, script);
      script.enqueue();
    });
    link.on(releaseTopic, release);
    link.onClose(() => {
      for (const id of scripts.keys()) release(id);
    });
  });
}
