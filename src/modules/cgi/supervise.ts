// The supervisor's part. It starts each script, but none of the script's input or output passes through it.

import type { Socket } from 'node:net';
import { programIdentity } from '../../config/identity.ts';
import type { Host } from '../../config/server-config.ts';
import { serverName } from '../../http/core-settings.ts';
import { outputShareOf } from '../../http/log-share.ts';
import type { Program } from '../../pool/model.ts';
import type { RunningProgram } from '../../pool/system/running-program.ts';
import { checkSuexecProgram } from '../../pool/system/suexec.ts';
import { errorMessage } from '../../support/errors.ts';
import type { Link } from '../../support/link.ts';
import { directoryOf } from '../../support/url.ts';
import type { Supervision } from '../module.ts';
import { Admission, type Applicant, MAX_WAITING_SCRIPTS } from './admission.ts';
import {
  eventTopic,
  orderTopic,
  pipeTopic,
  releaseTopic,
  type ScriptEvent,
  type ScriptOrder,
  startTopic,
} from './messages.ts';
import { maxScripts } from './settings.ts';

/** From SIGTERM to SIGKILL, as on Apache. */
const KILL_GRACE_MS = 3000;

/** Of all configs, since the old one's scripts go on during a reload. */
const admission = new Admission();

const siteOf = (host: Host): string => host.settings.peek(serverName).name;

class Script implements Applicant {
  readonly site: string;
  readonly limit: number;
  private isAdmitted = false;
  private isReleased = false;
  private running: RunningProgram | undefined;

  constructor(
    private readonly supervision: Supervision,
    private readonly host: Host,
    readonly hasNeighbours: boolean,
    private readonly order: ScriptOrder,
    private readonly link: Link,
  ) {
    this.site = siteOf(host);
    this.limit = supervision.config.main.settings.get(maxScripts);
  }

  enqueue(): void {
    if (!admission.apply(this))
      this.refuse(503, `${MAX_WAITING_SCRIPTS} requests wait already, under FcgiddMaxCGIScripts ${this.limit}`);
  }

  admit(): void {
    this.isAdmitted = true;
    this.tell({ kind: 'admitted' });
  }

  /** A script keeps its place until it has really gone. */
  release(): void {
    this.isReleased = true;
    if (this.running) this.running.terminate(KILL_GRACE_MS);
    else admission.leave(this);
  }

  start(): void {
    if (!this.isAdmitted) throw new Error('a worker started a script that has no place');
    this.isAdmitted = false;
    const program = this.program();
    if (!program.isSuexec) this.run(program);
    else {
      // For a command this checks the page, which is what its author wrote, and not the shell.
      checkSuexecProgram(program, this.site, this.order.argv[0]).then(
        () => this.run(program),
        (error) => this.refuse(500, errorMessage(error)),
      );
    }
  }

  private run(program: Program): void {
    if (this.isReleased) return;
    const { spawner, log } = this.supervision;
    const { argv, hasInput } = this.order;
    try {
      this.running = spawner.start(program, {
        stdin: hasInput ? 'pipe' : 'ignore',
        stdout: 'unread-pipe',
        onOutput: (line, pid) => log(this.host, 'cgi', 'error', `stderr of ${argv[0]} (pid ${pid}): ${line}`),
        outputShare: outputShareOf(this.supervision.logs, this.host),
        onExit: ({ code, description, neverRan }) => {
          this.tell({ kind: 'exited', isCutShort: code === null, description, neverRan });
          admission.leave(this);
        },
      });
    } catch (error) {
      this.refuse(500, errorMessage(error));
      return;
    }
    this.tell({ kind: 'started', pid: this.running.pid });
    this.handOver('input', this.running.streams.input);
    this.handOver('output', this.running.streams.output);
  }

  private program(): Program {
    const { argv, command, environment, resourceLimits } = this.order;
    const program = {
      argv,
      environment: new Map(environment),
      resourceLimits,
      ...programIdentity(this.supervision.config, this.host),
    };
    if (command === undefined) return program;
    return { ...program, argv: ['/bin/sh', '-c', command], directory: directoryOf(argv[0] ?? '') };
  }

  /** Node closes our end once the worker has it. */
  private handOver(stream: 'input' | 'output', pipe: Socket | undefined): void {
    if (!pipe) return;
    this.link.call(pipeTopic, { id: this.order.id, stream }, undefined, pipe).catch((error) => {
      pipe.destroy();
      this.tell({ kind: 'refused', status: 503, reason: errorMessage(error) });
    });
  }

  private refuse(status: number, reason: string): void {
    this.tell({ kind: 'refused', status, reason });
    admission.leave(this);
  }

  private tell(event: ScriptEvent): void {
    this.link.send(eventTopic, { id: this.order.id, event });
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
      const script = new Script(supervision, host, hasNeighbours, order, link);
      scripts.set(id, script);
      script.enqueue();
    });
    link.on(startTopic, (id) => scripts.get(id)?.start());
    link.on(releaseTopic, release);
    link.onClose(() => {
      for (const id of scripts.keys()) release(id);
    });
  });
}
