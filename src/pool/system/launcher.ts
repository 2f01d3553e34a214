import { descriptorOf } from '../../support/descriptor.ts';
import { cpuTimesOf } from '../../support/process-info.ts';
import type { ExitStatus } from '../messages.ts';
import type { ApplicationLauncher, ClassSpec, RunningApplication } from '../model.ts';
import type { Spawner } from './spawner.ts';

/** Starts a FastCGI application with a listening socket of its own as descriptor 0 (FastCGI 1.0, 2.2). */
export class FastCgiLauncher implements ApplicationLauncher {
  constructor(private readonly spawner: Spawner) {}

  launch({ sockets, program, logOutput }: ClassSpec, onExit: (status: ExitStatus) => void): RunningApplication {
    const { name, server } = sockets.listen();
    try {
      const running = this.spawner.start(program, {
        stdin: descriptorOf(server),
        stdout: 'log',
        onOutput: (line, pid) => logOutput(pid, line),
        onExit: (status) => {
          sockets.unlink(name);
          onExit(status);
        },
      });
      return Object.assign(running, { socketName: name, cpuTimes: () => cpuTimesOf(running.pid) });
    } catch (error) {
      sockets.unlink(name);
      throw error;
    } finally {
      // In the same tick, before this process could accept a connection that is meant for the application.
      server.close();
    }
  }
}
