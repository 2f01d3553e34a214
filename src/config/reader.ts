import { realpathSync } from 'node:fs';
import { posix } from 'node:path';
import { decodeConfig, EncodingError } from '../../grammar/config/encoding.ts';
import { parseConfig } from '../../grammar/config/parser.ts';
import {
  type ConfigNode,
  type DirectiveNode,
  joinContinuations,
  lineText,
  type SectionNode,
} from '../../grammar/config/tree.ts';
import { firstWord } from '../../grammar/config/words.ts';
import { fsPath, lowerCase, trim } from '../support/bytes.ts';
import { errorMessage } from '../support/errors.ts';
import { readBoundedFile } from '../support/file-cache.ts';
import { fileInfoIfReachable, isDirectory } from '../support/file-info.ts';
import { checkedArguments, displayName } from './apply.ts';
import { CONDITIONS, MODULE_TESTS } from './conditions.ts';
import type { Arguments, HonouredDirective } from './directive.ts';
import { includedFiles } from './include-paths.ts';
import { Macro } from './macro.ts';
import { describePastedCharacter } from './pasted.ts';
import { type Registry, shortModuleName } from './registry.ts';
import type { Surroundings } from './server-config.ts';
import { ConfigError, type Problem, place, type Source, type Statement } from './source.ts';

export const MAX_CONFIG_FILE_BYTES = 64 * 1024 * 1024;
export const MAX_INCLUDE_DEPTH = 32;
const MAX_TOTAL_DEPTH = 256;
/** Macros and variables can multiply text, so what they produce is counted. */
const MAX_EXPANDED_BYTES = { server: 128 * 1024 * 1024, htaccess: 2 * 1024 * 1024 };
const MAX_EXPANSIONS = { server: 200_000, htaccess: 10_000 };

/** `${NAME}`. With a colon it is a RewriteMap lookup. */
export const VARIABLE = /\$\{([^}:]{1,256})\}/g;

interface Origin {
  file: string;
  lineOffset: number;
  from: Source | undefined;
}

/** Ends the reading at once: going on would only repeat the complaint. */
class LimitExceeded extends ConfigError {}

/** Turns text into statements, carrying out what Apache does while it reads: Include, Define, Use, conditionals. */
export class ConfigReader {
  readonly problems: Problem[] = [];
  readonly files: string[] = [];
  sawLoadModule = false;
  /** A conditional has asked what is loaded. */
  sawModuleTest = false;
  private readonly macros = new Map<string, Macro>();
  /** The files and macros being read, outermost first. */
  private readonly open: string[] = [];
  private depth = 0;
  private expandedBytes = 0;
  private expansions = 0;
  private stopped = false;

  constructor(
    private readonly surroundings: Surroundings,
    private readonly registry: Registry,
    private readonly kind: 'server' | 'htaccess',
  ) {}

  /** Throws `ConfigError` when the file cannot be read at all. */
  readFile(file: string, from?: Source): Statement[] {
    if (file === '/dev/null') return [];
    let content: Buffer;
    let identity: string;
    try {
      content = readBoundedFile(file, MAX_CONFIG_FILE_BYTES).content;
      identity = realpathSync.native(fsPath(file), 'latin1');
    } catch (error) {
      throw new ConfigError(`cannot read ${file}: ${errorMessage(error)}`);
    }
    return this.within(identity, content.length, () => {
      this.files.push(file);
      return this.readBytes(content, file, from);
    });
  }

  readBytes(content: Buffer, file: string, from?: Source): Statement[] {
    try {
      return this.readText(decodeConfig(content).text, { file, lineOffset: 0, from });
    } catch (error) {
      if (!(error instanceof EncodingError)) throw error;
      this.fail(error.message, { file, line: 0, text: '', from });
      return [];
    }
  }

  private readText(text: string, origin: Origin): Statement[] {
    const tree = parseConfig(text);
    for (const problem of tree.problems) this.fail(problem.message, this.sourceAt(origin, problem.line, problem.text));
    return this.readNodes(tree.nodes, origin);
  }

  private readNodes(nodes: readonly ConfigNode[], origin: Origin): Statement[] {
    const statements: Statement[] = [];
    this.depth++;
    for (const node of nodes) {
      if (node.kind === 'trivia' || this.stopped) continue;
      const source = this.sourceAt(origin, node.line, trim(lineText(node)));
      const read = this.reporting(node.bracket + node.name, source, () => this.readNode(node, source, origin));
      for (const statement of read) statements.push(statement);
    }
    this.depth--;
    return statements;
  }

  private reporting(name: string, source: Source, read: () => Statement[]): Statement[] {
    try {
      return this.stopped ? [] : read();
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      this.fail(`${displayName(name)} ${error.message}`, source);
      this.stopped ||= error instanceof LimitExceeded;
      return [];
    }
  }

  private readNode(node: DirectiveNode | SectionNode, source: Source, origin: Origin): Statement[] {
    if (this.depth > MAX_TOTAL_DEPTH) throw new LimitExceeded(`is nested more than ${MAX_TOTAL_DEPTH} deep`);
    let name = node.bracket + joinContinuations(node.name);
    let rest = source.text.slice(name.length);
    if (node.kind === 'section' && rest.includes('>')) rest = rest.slice(0, rest.lastIndexOf('>'));
    if (lowerCase(name) !== '<macro') rest = this.fillVariables(rest, source);
    if (node.kind === 'directive' && !/^\w+$/.test(name)) {
      ({ word: name, rest } = firstWord(this.fillVariables(name, source) + rest));
      if (name === '' && rest === '') return [];
    }
    const statement: Statement = { name, argumentText: trim(rest), source, children: undefined };
    const directive = this.registry.find(name)?.directive;
    if (directive && !directive.status && !directive.apply) return this.carryOut(directive, statement, node, origin);
    if (node.kind === 'section') statement.children = this.readNodes(node.children, origin);
    return [statement];
  }

  private carryOut(directive: HonouredDirective, statement: Statement, node: ConfigNode, origin: Origin): Statement[] {
    const { source } = statement;
    const pasted = describePastedCharacter(statement);
    if (pasted) throw new ConfigError(pasted);
    if (this.kind === 'htaccess' && !directive.override) {
      throw new ConfigError('is not allowed in .htaccess: move it to the server config');
    }
    const args = checkedArguments(directive, statement.argumentText);
    if (node.kind === 'section') {
      const condition = CONDITIONS[directive.name];
      this.sawModuleTest ||= MODULE_TESTS.includes(directive.name);
      if (!condition) this.macros.set(lowerCase(args[0]), new Macro(args[0], args.slice(1), node, source));
      return condition?.(args, this.surroundings, this.registry) ? this.readNodes(node.children, origin) : [];
    }
    if (directive.name === 'Use') return this.useMacro(args, source);
    if (directive.name.startsWith('Include')) {
      const pattern = posix.resolve(this.surroundings.serverRoot, args[0]);
      return includedFiles(pattern, directive.name !== 'Include').flatMap((file) =>
        this.reporting(statement.name, source, () => this.readFile(file, source)),
      );
    }
    this.changeSurroundings(directive.name, args);
    return [];
  }

  private changeSurroundings(directive: string, [name, value]: Arguments): void {
    const { surroundings } = this;
    if (directive === 'Define') {
      if (name.includes(':')) throw new ConfigError('cannot take a name with a colon, which marks a RewriteMap lookup');
      surroundings.defines.set(name, value ?? surroundings.defines.get(name));
    } else if (directive === 'UnDefine') surroundings.defines.delete(name);
    else if (directive === 'UndefMacro') this.macros.delete(lowerCase(this.findMacro(name).name));
    else if (directive === 'ServerRoot') {
      const root = posix.resolve(surroundings.serverRoot, name);
      if (!isDirectory(fileInfoIfReachable(root))) throw new ConfigError(`must be a directory, and ${root} is not`);
      surroundings.serverRoot = root;
    } else if (directive === 'LoadModule') {
      surroundings.loadedModules.add(shortModuleName(name) ?? name);
      this.sawLoadModule = true;
    }
  }

  private findMacro(name: string): Macro {
    const macro = this.macros.get(lowerCase(name));
    if (!macro) throw new ConfigError(`names the macro "${name}", which no <Macro> above defines`);
    return macro;
  }

  private useMacro([name, ...args]: Arguments, from: Source): Statement[] {
    const macro = this.findMacro(name);
    const text = macro.expand(args, (bytes) => this.spend(bytes));
    const origin = { file: macro.source.file, lineOffset: macro.lineOffset, from };
    return this.within(`macro ${macro.name} (${place(macro.source)})`, text.length, () => this.readText(text, origin));
  }

  private within(identity: string, bytes: number, read: () => Statement[]): Statement[] {
    if (this.open.includes(identity)) throw new LimitExceeded(`makes a loop: ${identity} is already being read`);
    if (this.open.length > MAX_INCLUDE_DEPTH) {
      throw new LimitExceeded(`is nested in more than ${MAX_INCLUDE_DEPTH} includes and macros`);
    }
    if (++this.expansions > MAX_EXPANSIONS[this.kind]) {
      throw new LimitExceeded(`exceeds the limit of ${MAX_EXPANSIONS[this.kind]} includes and macro uses`);
    }
    this.spend(bytes);
    this.open.push(identity);
    try {
      return read();
    } finally {
      this.open.pop();
    }
  }

  private spend(bytes: number): void {
    this.expandedBytes += bytes;
    const limit = MAX_EXPANDED_BYTES[this.kind];
    if (this.expandedBytes > limit) throw new LimitExceeded(`expands the config past the limit of ${limit} bytes`);
  }

  private fillVariables(text: string, source: Source): string {
    if (!text.includes('${')) return text;
    return text.replace(VARIABLE, (reference, name: string) => {
      const value = this.surroundings.defines.get(name) ?? this.surroundings.environment.get(name);
      if (value === undefined) {
        const message = `${reference} is not defined, so it stays as written: Define it, or set it in the environment`;
        this.problems.push({ severity: 'warning', kind: 'doubtful', message, source });
      }
      this.spend(value?.length ?? 0);
      return value ?? reference;
    });
  }

  private sourceAt({ file, lineOffset, from }: Origin, line: number, text: string): Source {
    return { file, line: line + lineOffset, text, from };
  }

  private fail(message: string, source: Source): void {
    this.problems.push({ severity: 'error', kind: 'invalid', message, source });
  }
}
