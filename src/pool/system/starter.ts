import { cpuTimesOf } from '../../support/process-info.ts';
import type { ExitStatus } from '../messages.ts';
import type { ClassSpec, ProcessStarter, RunningApplication } from '../model.ts';
import { endChildServing } from './connections.ts';
import type { ListeningSocket } from './socket-directory.ts';
import type { Spawner } from './spawner.ts';
import { checkSuexecProgram } from './suexec.ts';

/** Starts a FastCGI application with its listening socket as descriptor 0 (FastCGI 1.0, 2.2). */
export class FastCgiStarter implements ProcessStarter {
  constructor(private readonly spawner: Spawner) {}

  check({ program, serverName }: ClassSpec): Promise<void> {
    return checkSuexecProgram(program, serverName);
  }

  start(spec: ClassSpec, socket: ListeningSocket, onExit: (status: ExitStatus) => void): RunningApplication {
    const cleanUp = spec.prepare?.();
    try {
      const running = this.spawner.start(spec.program, {
        stdin: socket.descriptor,
        stdout: 'log',
        onOutput: (line, pid) => spec.logOutput(pid, line),
        outputShare: spec.outputShare,
        onExit: (status) => {
          cleanUp?.();
          onExit(status);
        },
      });
      return Object.assign(running, {
        cpuTimes: () => cpuTimesOf(running.pid),
        endChildServing: (inode: number, graceMs: number) =>
          endChildServing(running.pid, spec.program.identity, { socketName: socket.name, inode, graceMs }),
      });
    } catch (error) {
      cleanUp?.();
      throw error;
    }
  }
}
