import { decodeConfig } from '../../grammar/config/encoding.ts';
import { parseConfig } from '../../grammar/config/parser.ts';
import type { ConfigNode } from '../../grammar/config/tree.ts';
import { includedFiles } from '../config/include-paths.ts';
import { MAX_CONFIG_FILE_BYTES } from '../config/reader.ts';
import type { ServerConfig } from '../config/server-config.ts';
import { VARIABLE } from '../config/surroundings.ts';
import { readBoundedFile } from '../support/file-cache.ts';
import { realPath } from './file-tree.ts';
import { directivesIn, type Words, wordsOfNode } from './written-lines.ts';

/** Empty for a file that cannot be read: whoever asks has reported that, or will. */
export function nodesOfFile(file: string): ConfigNode[] {
  try {
    return parseConfig(decodeConfig(readBoundedFile(file, MAX_CONFIG_FILE_BYTES).content).text).nodes;
  } catch {
    return [];
  }
}

function filesNamedBy(pattern: string): string[] {
  try {
    return includedFiles(pattern, true);
  } catch {
    // Where the line counts, the config's own problems have the complaint.
    return [];
  }
}

/** The files of a config and their directives, with those that only a false conditional would bring in. */
export function readEveryBranch(config: ServerConfig): { files: string[]; directives: Words[] } {
  const { snapshot } = config;
  const variables = new Map([...snapshot.environment, ...snapshot.defines]);
  const fill = (word: string): string => word.replace(VARIABLE, (whole, name: string) => variables.get(name) ?? whole);
  const files = new Map<string, string>();
  const add = (file: string): void => {
    const real = realPath(file);
    if (!files.has(real) && real !== '/dev/null') files.set(real, file);
  };
  for (const file of [snapshot.file, ...snapshot.files]) add(file);
  const directives: Words[] = [];
  for (const file of files.values()) {
    for (const node of directivesIn(nodesOfFile(file))) {
      const { name, args: written } = wordsOfNode(node);
      const args = written.map(fill);
      directives.push({ name, args });
      const [first, second] = args;
      if (!first) continue;
      if (name === 'define' && second !== undefined) variables.set(first, second);
      if (name === 'include' || name === 'includeoptional') filesNamedBy(config.path(first)).forEach(add);
    }
  }
  return { files: [...files.values()], directives };
}
