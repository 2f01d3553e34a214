import type { ServerConfig } from '../../config/server-config.ts';
import { isError, place } from '../../config/source.ts';
import { documentRoot } from '../../http/core-settings.ts';
import { fileInfoIfReachable, isDirectory } from '../../support/file-info.ts';
import { readEveryBranch } from '../config-files.ts';
import { listTree } from '../file-tree.ts';
import { servedRoot } from '../served-roots.ts';
import { flatten } from '../written-lines.ts';

type Complain = (message: string) => void;

const CONFIG_NAME = /\.(?:conf|load|vhost|include)$|(?:^|\.)htaccess$/i;
/** Configs include these directories whole, so any name counts there, but for what editors and packages leave. */
const CONFIG_DIRECTORY = /\/(?:(?:sites|conf|mods)-(?:available|enabled)|(?:conf|vhosts)\.d)\/$/;
const LEFTOVER = /^\.|~$|\.(?:bak|old|orig|txt|md|dpkg-\w+|rpm\w+)$|^README/i;

function filesBelow(
  root: string,
  isWanted: (name: string, directory: string) => boolean,
  complain: Complain,
): string[] {
  const files: string[] = [];
  for (const { directory, names, failure } of listTree(root)) {
    if (failure) complain(`${directory}: not searched: ${failure}`);
    // A link that leads nowhere holds no old name.
    for (const name of names)
      if (isWanted(name, directory) && fileInfoIfReachable(directory + name)) files.push(directory + name);
  }
  return files;
}

/** A directory may hold programs and data too, so only what is named like a config is taken from it. */
export function filesAt(path: string, complain: Complain): string[] {
  if (!isDirectory(fileInfoIfReachable(path))) return [path];
  const isConfig = (name: string, directory: string): boolean =>
    CONFIG_NAME.test(name) || (CONFIG_DIRECTORY.test(`/${directory}`) && !LEFTOVER.test(name));
  return filesBelow(path, isConfig, complain);
}

/** Every file that the config includes or might, and the per-directory files of all that it serves. */
export function filesOfConfig(config: ServerConfig, complain: Complain): string[] {
  for (const { source, message } of config.problems.filter(isError)) {
    if (/^include/i.test(source.text) && !message.includes(' makes a loop: ')) complain(`${place(source)}: ${message}`);
  }
  const { files, directives } = readEveryBranch(config);
  const names = new Set(['.htaccess']);
  const roots = new Set([config.main.settings.get(documentRoot)]);
  // The statements add what macros make.
  for (const words of [...directives, ...flatten(config.snapshot.statements)]) {
    if (words.name === 'accessfilename') for (const name of words.args) names.add(name);
    const root = servedRoot(words);
    if (root) roots.add(config.path(root.path));
  }
  return [...files, ...[...roots].flatMap((root) => filesBelow(root, (name) => names.has(name), complain))];
}
