import { createHmac, randomBytes } from 'node:crypto';
import { chmodSync, chownSync, lstatSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import type { ServerConfig } from '../../config/server-config.ts';
import { type Identity, isRoot } from '../../support/accounts.ts';
import { startTimeOf } from '../../support/process-info.ts';

const OWN_NAME = /^fcgidd-php-(\d+)-(\d+)-\w+$/;

const isOwnDirectory = (path: string): boolean => {
  const info = lstatSync(path, { throwIfNoEntry: false });
  return info?.isDirectory() === true && info.uid === process.geteuid?.();
};

function makeDirectoryIn(parent: string): string {
  for (const name of readdirSync(parent)) {
    const [, pid, startTime] = OWN_NAME.exec(name) ?? [];
    if (pid && startTimeOf(Number(pid)) !== startTime && isOwnDirectory(`${parent}/${name}`))
      rmSync(`${parent}/${name}`, { recursive: true, force: true });
  }
  const path = mkdtempSync(`${parent}/fcgidd-php-${process.pid}-${startTimeOf(process.pid)}-`);
  if (isRoot()) chmodSync(path, 0o711);
  return path;
}

/** Not under the config's own directories, which a site's user may be unable to enter: PHP would say nothing of it. */
function makeDirectory(): string {
  try {
    return makeDirectoryIn(isRoot() ? '/run' : tmpdir());
  } catch {
    return makeDirectoryIn('/tmp');
  }
}

/**
 * The files that the supervisor writes for one config's PHP. They belong to the supervisor, so no script can change
 * them. Their names cannot be guessed, and only the group of the site's user can read them.
 */
export class GeneratedFiles {
  private static readonly ofConfig = new WeakMap<ServerConfig, GeneratedFiles>();
  private readonly secret = randomBytes(16);
  private readonly holders = new Map<string, number>();
  private root: string | undefined;

  static of(config: ServerConfig): GeneratedFiles {
    const files = GeneratedFiles.ofConfig.get(config) ?? new GeneratedFiles();
    GeneratedFiles.ofConfig.set(config, files);
    return files;
  }

  /** The same path for the same `subject`, which is any JSON. */
  directoryFor(subject: unknown): string {
    this.root ??= makeDirectory();
    return `${this.root}/${createHmac('sha256', this.secret).update(JSON.stringify(subject)).digest('hex').slice(0, 32)}`;
  }

  /** Fills a directory that `directoryFor` has named. It stays until each holder has called what it is given. */
  hold(directory: string, files: Readonly<Record<string, string>>, reader: Identity | undefined): () => void {
    // Whoever has removed it may have made another in its place.
    if (!this.root || !isOwnDirectory(this.root)) throw new Error(`${this.root} is gone: reload the server`);
    if (!isOwnDirectory(directory)) this.write(directory, files, reader);
    this.holders.set(directory, (this.holders.get(directory) ?? 0) + 1);
    return () => {
      const left = (this.holders.get(directory) ?? 0) - 1;
      if (left > 0) this.holders.set(directory, left);
      else if (this.holders.delete(directory)) rmSync(directory, { recursive: true, force: true });
    };
  }

  remove(): void {
    this.holders.clear();
    if (this.root && isOwnDirectory(this.root)) rmSync(this.root, { recursive: true, force: true });
  }

  private write(directory: string, files: Readonly<Record<string, string>>, reader: Identity | undefined): void {
    const share = (path: string, mode: number): void => {
      if (!reader || !isRoot()) return;
      chownSync(path, 0, reader.gid);
      chmodSync(path, mode);
    };
    try {
      mkdirSync(directory, 0o700);
      for (const [name, text] of Object.entries(files)) {
        writeFileSync(`${directory}/${name}`, text, { encoding: 'latin1', mode: 0o400 });
        share(`${directory}/${name}`, 0o440);
      }
      share(directory, 0o750);
    } catch (error) {
      rmSync(directory, { recursive: true, force: true });
      throw error;
    }
  }
}
