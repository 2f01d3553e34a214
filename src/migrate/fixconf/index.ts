import { createTwoFilesPatch, FILE_HEADERS_ONLY } from 'diff';
import { MAX_CONFIG_FILE_BYTES } from '../../config/reader.ts';
import type { Registry } from '../../config/registry.ts';
import type { ServerConfig } from '../../config/server-config.ts';
import { plainReason } from '../../config/unreadable.ts';
import { readBoundedFile } from '../../support/file-cache.ts';
import { type FileInfo, fileInfoIfReachable, isDirectory, isRegularFile } from '../../support/file-info.ts';
import { realPath } from '../file-tree.ts';
import { readWholeInput, STANDARD_INPUT } from '../input.ts';
import { counted, Exit, painterFor, type Tone } from '../report.ts';
import { type Renamed, renameDirectives } from './rename.ts';
import { replaceFile } from './replace-file.ts';
import { filesAt, filesOfConfig } from './targets.ts';

export interface FixconfOptions {
  paths: readonly string[];
  config: ServerConfig | undefined;
  diff?: boolean;
  check?: boolean;
  write?: boolean;
}

const DIFF_TONES: Record<string, Tone> = { '+': 'good', '-': 'bad', '@': 'aside' };
const BODY_LIMIT_NOTE =
  'note: since mod_fcgid 2.3.6 request bodies are limited to 128 KB, not 1 GB: set FcgidMaxRequestLen if you take uploads';

function say(stream: NodeJS.WriteStream, text: string): void {
  stream.write(`${painterFor(stream)(text)}\n`, 'latin1');
}

function printDiff(file: string, { before, after }: Renamed): void {
  const patch = createTwoFilesPatch('', '', before, after, undefined, undefined, {
    context: 3,
    headerOptions: FILE_HEADERS_ONLY,
  });
  // The library would take the name's bytes for characters, and quote them.
  const text = `--- ${file}\n+++ ${file}\n${patch.slice(patch.indexOf('@@'))}`;
  const paint = painterFor(process.stdout);
  const forTerminal = (line: string): string => paint(line.replace(/\r$/, ''), DIFF_TONES[line[0] ?? '']);
  process.stdout.write(process.stdout.isTTY ? text.split('\n').map(forTerminal).join('\n') : text, 'latin1');
}

async function read(file: string): Promise<{ content: Buffer; info?: FileInfo }> {
  if (file !== STANDARD_INPUT && isRegularFile(fileInfoIfReachable(file))) {
    return readBoundedFile(file, MAX_CONFIG_FILE_BYTES);
  }
  return { content: await readWholeInput(file, MAX_CONFIG_FILE_BYTES) };
}

class Fixer {
  private hadTrouble = false;
  private names = 0;
  private changedFiles = 0;
  private setsBodyLimit = false;
  private readonly isFilter: boolean;

  constructor(
    private readonly options: FixconfOptions,
    private readonly registry: Registry,
  ) {
    this.isFilter = !options.diff && !options.check && !options.write;
  }

  async run(): Promise<number> {
    const files = this.chooseFiles();
    for (const file of files) {
      const label = file === STANDARD_INPUT ? '(standard input)' : file;
      await this.fix(file, label).catch((error) => this.complain(`${label}: left untouched: ${plainReason(error)}`));
    }
    const { check, write } = this.options;
    const where = `${this.changedFiles} of ${counted(files.length, 'file')}`;
    if (!this.isFilter)
      say(process.stderr, `${write ? 'Renamed' : 'Found'} ${counted(this.names, 'old name')} in ${where}.`);
    if (this.names > 0 && !this.setsBodyLimit) say(process.stderr, BODY_LIMIT_NOTE);
    if (this.hadTrouble) return Exit.trouble;
    return check && this.names > 0 ? Exit.found : Exit.clean;
  }

  private readonly complain = (message: string): void => {
    this.hadTrouble = true;
    say(process.stderr, message);
  };

  private chooseFiles(): string[] {
    const { paths, config, write } = this.options;
    const isMany = config || paths.length > 1 || paths.some((path) => isDirectory(fileInfoIfReachable(path)));
    if (this.isFilter && isMany) {
      throw new Error('--fixconf prints one file: for several, a directory or -f, add --diff, --check or --write');
    }
    if (!config && paths.length === 0) {
      if (write) throw new Error('--write needs files, directories or -f httpd.conf');
      return [STANDARD_INPUT];
    }
    const named = paths.flatMap((path) => filesAt(path, this.complain));
    const files = new Map<string, string>();
    for (const file of [...(config ? filesOfConfig(config, this.complain) : []), ...named]) {
      const real = realPath(file);
      if (!files.has(real)) files.set(real, file);
    }
    return [...files.values()];
  }

  private async fix(file: string, label: string): Promise<void> {
    const { diff, write } = this.options;
    const isNamed = file === STANDARD_INPUT || this.options.paths.includes(file);
    // A pipe is read only on request: one that was merely found would never end.
    const { content, info } = isNamed && !write ? await read(file) : readBoundedFile(file, MAX_CONFIG_FILE_BYTES);
    const renamed = renameDirectives(content, this.registry);
    this.setsBodyLimit ||= renamed.setsBodyLimit;
    const isRefused = renamed.problems.length > 0 && (write || !renamed.wasRead);
    for (const { line, message } of renamed.problems) {
      say(process.stderr, `${label}:${line}: ${isRefused ? 'error' : 'warning'}: ${message}`);
    }
    if (isRefused) throw new Error('it cannot be parsed');
    for (const { line, from, to } of renamed.listedOldNames) {
      say(process.stderr, `${label}:${line}: warning: AllowOverrideList names ${from}: for Apache, add ${to} by hand`);
    }
    if (this.isFilter) process.stdout.write(renamed.content);
    if (renamed.renamings.length === 0) return;
    if (write && info) replaceFile(file, renamed.content, info);
    if (write && info && info.nlink > 1)
      say(process.stderr, `${label}: warning: its other hard links keep the old text`);
    this.names += renamed.renamings.length;
    this.changedFiles++;
    if (diff) printDiff(label, renamed);
    else if (!this.isFilter) {
      for (const { line, from, to } of renamed.renamings) say(process.stdout, `${label}:${line}: ${from} -> ${to}`);
    }
  }
}

/** Gives the exit code. Throws for options that do not go together. */
export function fixconf(options: FixconfOptions, registry: Registry): Promise<number> {
  return new Fixer(options, registry).run();
}
