import { posix } from 'node:path';
import { forgetAccounts } from '../support/accounts.ts';
import { toBytes } from '../support/bytes.ts';
import { fileInfoIfReachable } from '../support/file-info.ts';
import { parseApacheArguments } from './apache-arguments.ts';
import { applyStatements } from './apply.ts';
import { readEnvvars } from './environment.ts';
import { sortProblems } from './problem-order.ts';
import { ConfigReader } from './reader.ts';
import { checkRefusedSections } from './refused-sections.ts';
import type { Registry } from './registry.ts';
import { type ConfigSnapshot, ServerConfig } from './server-config.ts';
import { ConfigError, type Problem, wholeFile } from './source.ts';

/** The command line's part in a config. All are byte strings. */
export interface LoadOptions {
  file: string;
  serverRoot?: string;
  /** `NAME` or `NAME=value`. */
  defines?: readonly string[];
  /** Directives to read before and after the file. */
  before?: readonly string[];
  after?: readonly string[];
  portOffset?: number;
  /** The file is a part of some config, which is taken to load every module that we have. */
  isFragment?: boolean;
}

interface Start extends Pick<ConfigSnapshot, 'environment' | 'processSettings'> {
  options: LoadOptions;
  problem?: Problem;
}

function locate({ file, serverRoot }: LoadOptions): { file: string; serverRoot: string } {
  const here = toBytes(process.cwd());
  if (serverRoot !== undefined) {
    const root = posix.resolve(here, serverRoot);
    const underRoot = posix.resolve(root, file);
    return { file: fileInfoIfReachable(underRoot) ? underRoot : posix.resolve(here, file), serverRoot: root };
  }
  // httpd has its ServerRoot compiled in: the config's directory on Debian, the one above conf/ elsewhere.
  const directory = posix.dirname(posix.resolve(here, file));
  const root = posix.basename(directory) === 'conf' ? posix.dirname(directory) : directory;
  return { file: posix.resolve(here, file), serverRoot: root };
}

/** What is loaded without LoadModule lines: all that we have, or only what Apache has built in. */
function impliedModules(registry: Registry, which: 'all' | 'built-in'): Set<string> {
  const implied = registry.modules.filter(({ presence }) => (presence ? presence === 'always' : which === 'all'));
  return new Set(implied.map((module) => module.name));
}

function problemIn(file: string, error: unknown): Problem {
  if (!(error instanceof ConfigError)) throw error;
  return { severity: 'error', kind: error.kind, message: error.message, source: wholeFile(file) };
}

/** Runs envvars, whose APACHE_ARGUMENTS come before our own command line, as with apache2ctl. */
function prepareStart(given: LoadOptions): Start {
  const { file } = locate(given);
  try {
    const { environment, processSettings, apacheArguments } = readEnvvars(file);
    const added = parseApacheArguments(apacheArguments, file);
    const options: LoadOptions = {
      ...given,
      file,
      serverRoot: given.serverRoot ?? added.serverRoot,
      defines: [...added.defines, ...(given.defines ?? [])],
      before: [...added.before, ...(given.before ?? [])],
      after: [...added.after, ...(given.after ?? [])],
    };
    return { options, environment, processSettings };
  } catch (error) {
    return { options: given, environment: new Map(), problem: problemIn(file, error) };
  }
}

function readSnapshot(
  { options, environment, processSettings, problem }: Start,
  registry: Registry,
  implied: 'all' | 'built-in',
): [ConfigSnapshot, ConfigReader] {
  const defines = (options.defines ?? []).map((define): [string, string | undefined] => {
    const [name = '', ...value] = define.split('=');
    return [name, value.length > 0 ? value.join('=') : undefined];
  });
  const snapshot: ConfigSnapshot = {
    ...locate(options),
    loadedModules: impliedModules(registry, implied),
    loadModuleLines: new Map(),
    defines: new Map(defines),
    environment,
    processSettings,
    statements: [],
    files: [],
    includes: [],
    attachments: new Map(),
    portOffset: options.portOffset ?? 0,
  };
  const reader = new ConfigReader(snapshot, registry, 'server');
  if (problem) {
    reader.problems.push(problem);
    return [snapshot, reader];
  }
  const readFlag = (flag: string, lines: readonly string[] = []) =>
    reader.readBytes(Buffer.from(lines.join('\n'), 'latin1'), flag);
  try {
    snapshot.statements = [
      readFlag('-C', options.before),
      reader.readFile(snapshot.file),
      readFlag('-c', options.after),
    ].flat();
  } catch (error) {
    reader.problems.push(problemIn(snapshot.file, error));
  }
  snapshot.files = reader.files;
  snapshot.includes = reader.includes;
  return [snapshot, reader];
}

function build(config: ServerConfig, readingProblems: readonly Problem[] = []): ServerConfig {
  const { main, problems, snapshot, registry } = config;
  for (const problem of readingProblems) problems.push(problem);
  applyStatements(snapshot.statements, { config, problems, context: 'server', host: main, layer: main.layer });
  for (const module of registry.modules) module.finish?.(config);
  return config;
}

/** Never throws for a faulty config: the faults are in `problems`. */
export function loadConfig(options: LoadOptions, registry: Registry): ServerConfig {
  forgetAccounts();
  const start = prepareStart(options);
  let [snapshot, reader] = readSnapshot(start, registry, options.isFragment ? 'all' : 'built-in');
  const loadsNothing = snapshot.loadModuleLines.size === 0;
  // Only the end of the config shows that it has no LoadModule, and by then its <IfModule>s were judged wrongly.
  if (loadsNothing && reader.sawModuleTest) [snapshot, reader] = readSnapshot(start, registry, 'all');
  else if (loadsNothing) snapshot.loadedModules = impliedModules(registry, 'all');
  const config = build(new ServerConfig(snapshot, registry, false), reader.problems);
  checkRefusedSections(config);
  sortProblems(config.problems, ['-C', ...snapshot.files, '-c']);
  return config;
}

export function replayConfig(snapshot: ConfigSnapshot, registry: Registry): ServerConfig {
  return build(new ServerConfig(snapshot, registry, true));
}
