import { posix } from 'node:path';
import { fileInfoIfReachable, isDirectory } from '../support/file-info.ts';
import type { Arguments } from './directive.ts';
import { shortModuleName } from './registry.ts';
import type { Surroundings } from './server-config.ts';
import { ConfigError, type Source } from './source.ts';

/** `${NAME}`. With a colon it is a RewriteMap lookup. */
export const VARIABLE = /\$\{([^}:]{1,256})\}/g;

type Change = (args: Arguments, surroundings: Surroundings, source: Source) => void;

/** The directives that change how the lines after them are read, by declared name. */
export const CHANGES: Readonly<Record<string, Change>> = {
  Define([name, value], { defines }) {
    if (name.includes(':')) throw new ConfigError('cannot take a name with a colon, which marks a RewriteMap lookup');
    defines.set(name, value ?? defines.get(name));
  },
  UnDefine([name], { defines }) {
    defines.delete(name);
  },
  ServerRoot([path], surroundings) {
    const root = posix.resolve(surroundings.serverRoot, path);
    if (!isDirectory(fileInfoIfReachable(root))) {
      throw new ConfigError(`must be a directory, and ${root} is not`, 'absent');
    }
    surroundings.serverRoot = root;
  },
  LoadModule([identifier], { loadedModules, loadModuleLines }, source) {
    const name = shortModuleName(identifier) ?? identifier;
    loadedModules.add(name);
    if (!loadModuleLines.has(name)) loadModuleLines.set(name, source);
  },
};
