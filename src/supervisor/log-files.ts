import { closeSync, openSync, writeSync } from 'node:fs';
import { hasConfiguredUser, serverIdentity } from '../config/identity.ts';
import type { ServerConfig } from '../config/server-config.ts';
import { runtimeDirectory } from '../config/server-settings.ts';
import { place } from '../config/source.ts';
import { errorLogTarget, type LogWriter, logTargets, STANDARD_ERROR, writeErrorLog } from '../http/error-log.ts';
import { fsPath } from '../support/bytes.ts';
import { errorMessage } from '../support/errors.ts';
import { PipedLog } from './piped-log.ts';

const COMPLAIN_EVERY_MS = 60_000;

interface Sink {
  /** Throws when the lines are lost. */
  write(bytes: Buffer): void;
  /** Throws, and goes on with the file that it has, when the name cannot be opened. */
  reopen?(): void;
  close(): Promise<void> | undefined;
}

/** Under systemd or a pipe these are sockets, which cannot be opened by name. */
const STANDARD_STREAM = /^\/(?:dev\/(?:(stdout|fd\/1)|stderr|fd\/2)|proc\/self\/fd\/(?:(1)|2))$/;

function standardSink(stream: NodeJS.WriteStream): Sink {
  return { write: (bytes) => void stream.write(bytes), close: () => undefined };
}

function fileSink(path: string): Sink {
  const open = (): number => openSync(fsPath(path), 'a', 0o644);
  let descriptor = open();
  return {
    write(bytes) {
      for (let written = 0; written < bytes.length; ) written += writeSync(descriptor, bytes, written);
    },
    reopen() {
      const old = descriptor;
      descriptor = open();
      closeSync(old);
    },
    close: () => void closeSync(descriptor),
  };
}

/** The open logs of one config. A log that fails loses its lines and is reported; it never stops the server. */
export class LogFiles implements LogWriter {
  private readonly sinks = new Map<string, Sink>([[STANDARD_ERROR, standardSink(process.stderr)]]);
  private readonly complainedAt = new Map<string, number>();

  /** `afterClose` takes what is still written once these are closed. Throws when a log cannot be opened. */
  constructor(
    private readonly config: ServerConfig,
    private readonly afterClose: (text: string) => void,
  ) {
    for (const [target, source] of config.main.settings.get(logTargets)) {
      try {
        this.sinks.set(target, this.open(target));
      } catch (error) {
        void this.close();
        throw new Error(`${place(source)}: cannot open the log ${target}: ${errorMessage(error)}`);
      }
    }
  }

  write(target: string, text: string): void {
    try {
      if (this.sinks.size === 0) this.afterClose(text);
      else this.sinks.get(target)?.write(Buffer.from(text, 'latin1'));
    } catch (error) {
      this.complain(target, `lines are being lost from the log ${target}: ${errorMessage(error)}`);
    }
  }

  /** For a rotation, which should not have to wait for new workers, or depend on a sound config. */
  reopen(): void {
    for (const [target, sink] of this.sinks) {
      try {
        sink.reopen?.();
      } catch (error) {
        this.complain(target, `cannot reopen the log ${target}: ${errorMessage(error)}`);
      }
    }
  }

  async close(): Promise<void> {
    const sinks = [...this.sinks.values()];
    this.sinks.clear();
    await Promise.all(sinks.map((sink) => sink.close()));
  }

  private open(target: string): Sink {
    const { config } = this;
    const [isStandard, byName, byNumber] = STANDARD_STREAM.exec(target) ?? [];
    if (isStandard) return standardSink(byName || byNumber ? process.stdout : process.stderr);
    if (!target.startsWith('|')) return fileSink(target);
    // Beside another server, a second copy of its log program would write into the same files.
    if (config.snapshot.portOffset !== 0) return fileSink(config.ownPath(`${runtimeDirectory(config).path}/piped.log`));
    // As on Apache it keeps our rights, for rotatelogs in a directory of root's; but without User nothing runs as root.
    const identity = hasConfiguredUser(config) ? undefined : serverIdentity(config);
    return new PipedLog(target.slice(1), {
      environment: config.snapshot.environment,
      cwd: config.snapshot.serverRoot,
      identity,
      complain: (message) => this.complain(target, message),
    });
  }

  private complain(target: string, message: string): void {
    const { main } = this.config;
    if (Date.now() - (this.complainedAt.get(target) ?? 0) < COMPLAIN_EVERY_MS) return;
    this.complainedAt.set(target, Date.now());
    const isErrorLog = target === main.settings.get(errorLogTarget);
    const writer = isErrorLog ? { write: (_: string, text: string) => this.write(STANDARD_ERROR, text) } : this;
    writeErrorLog(writer, { module: 'core', level: 'crit', message, host: main });
  }
}
