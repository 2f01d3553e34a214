import { realpathSync } from 'node:fs';
import { posix } from 'node:path';
import { decodeConfig, EncodingError } from '../../grammar/config/encoding.ts';
import { parseConfigInSteps } from '../../grammar/config/parser.ts';
import {
  type ConfigNode,
  type DirectiveNode,
  joinContinuations,
  lineText,
  type SectionNode,
} from '../../grammar/config/tree.ts';
import { firstWord } from '../../grammar/config/words.ts';
import { fsPath, lowerCase, trim } from '../support/bytes.ts';
import { readBoundedFile } from '../support/file-cache.ts';
import { finish, type Steps } from '../support/steps.ts';
import { checkedArguments, displayName } from './apply.ts';
import { CONDITIONS, type FileTest, fileExists, MODULE_TESTS } from './conditions.ts';
import type { Arguments, HonouredDirective } from './directive.ts';
import { type ConfigKind, ExpansionBudget, LimitExceeded } from './expansion.ts';
import { includedFiles } from './include-paths.ts';
import { Macro } from './macro.ts';
import { describePastedCharacter } from './pasted.ts';
import type { Registry } from './registry.ts';
import type { Surroundings } from './server-config.ts';
import { ConfigError, type Problem, type ProblemKind, place, type Source, type Statement } from './source.ts';
import { CHANGES, VARIABLE } from './surroundings.ts';
import { unreadable } from './unreadable.ts';

export const MAX_CONFIG_FILE_BYTES = 64 * 1024 * 1024;
const MAX_TOTAL_DEPTH = 256;

interface Origin {
  file: string;
  lineOffset: number;
  from: Source | undefined;
}

/** The sections that are still open at the end of the text, outermost first. */
function unclosedSections(nodes: readonly ConfigNode[]): SectionNode[] {
  const last = nodes.at(-1);
  return last?.kind === 'section' && !last.close ? [last, ...unclosedSections(last.children)] : [];
}

/** Turns text into statements, carrying out what Apache does while it reads: Include, Define, Use, conditionals. */
export class ConfigReader {
  readonly problems: Problem[] = [];
  readonly files: string[] = [];
  readonly includes: Source[] = [];
  /** A conditional has asked what is loaded. */
  sawModuleTest = false;
  private readonly macros = new Map<string, Macro>();
  /** Whether each held. */
  private readonly unclosedConditionals = new Map<SectionNode, boolean>();
  private readonly budget: ExpansionBudget;
  private depth = 0;
  private stopped = false;

  constructor(
    private readonly surroundings: Surroundings,
    private readonly registry: Registry,
    private readonly kind: ConfigKind,
    private readonly exists: FileTest = fileExists,
  ) {
    this.budget = new ExpansionBudget(kind);
  }

  get expandedBytes(): number {
    return this.budget.bytes;
  }

  /** Throws `ConfigError` when the file cannot be read at all. */
  readFile(file: string, from?: Source): Statement[] {
    if (file === '/dev/null') return [];
    let content: Buffer;
    let identity: string;
    try {
      content = readBoundedFile(file, MAX_CONFIG_FILE_BYTES).content;
      identity = realpathSync.native(fsPath(file), 'latin1');
    } catch (error) {
      throw unreadable(file, error);
    }
    return finish(this.budget.within(identity, content.length, this.readIncluded(content, file, from)));
  }

  private *readIncluded(content: Buffer, file: string, from?: Source): Steps<Statement[]> {
    this.files.push(file);
    this.includes.push({ file, line: 0, text: '', from });
    return yield* this.readInSteps(content, file, from);
  }

  readBytes(content: Buffer, file: string, from?: Source): Statement[] {
    return finish(this.readInSteps(content, file, from));
  }

  *readInSteps(content: Buffer, file: string, from?: Source): Steps<Statement[]> {
    try {
      return yield* this.readText(decodeConfig(content).text, { file, lineOffset: 0, from });
    } catch (error) {
      if (!(error instanceof EncodingError)) throw error;
      this.fail(error.message, { file, line: 0, text: '', from });
      return [];
    }
  }

  private *readText(text: string, origin: Origin): Steps<Statement[]> {
    const tree = yield* parseConfigInSteps(text);
    const unclosed: Problem[] = [];
    for (const { message, line, text, isUnclosed } of tree.problems) {
      this.fail(message, this.sourceAt(origin, line, text));
      if (isUnclosed) unclosed.push(this.problems.at(-1) as Problem);
      yield;
    }
    const statements = yield* this.readNodes(tree.nodes, origin);
    // Apache lets a conditional that holds run to the end of its file. One that fails would swallow rules, and is refused.
    const [outermost, ...inner] = unclosedSections(tree.nodes).map((node) => this.unclosedConditionals.get(node));
    if (outermost && !inner.includes(false))
      for (const problem of unclosed) Object.assign(problem, { severity: 'warning', kind: 'doubtful' });
    return statements;
  }

  private *readNodes(nodes: readonly ConfigNode[], origin: Origin): Steps<Statement[]> {
    const statements: Statement[] = [];
    this.depth++;
    for (const node of nodes) {
      if (node.kind === 'trivia' || this.stopped) continue;
      const source = this.sourceAt(origin, node.line, trim(lineText(node)));
      try {
        for (const statement of yield* this.readNode(node, source, origin)) statements.push(statement);
      } catch (error) {
        this.report(error, node.bracket + node.name, source);
      }
      if (this.kind === 'htaccess') yield;
    }
    this.depth--;
    return statements;
  }

  private report(error: unknown, name: string, source: Source): void {
    if (!(error instanceof ConfigError)) throw error;
    this.fail(`${displayName(name)} ${error.message}`, source, error.kind);
    this.stopped ||= error instanceof LimitExceeded;
  }

  private include(file: string, { name, source }: Statement): Statement[] {
    try {
      return this.stopped ? [] : this.readFile(file, source);
    } catch (error) {
      this.report(error, name, source);
      return [];
    }
  }

  private *readNode(node: DirectiveNode | SectionNode, source: Source, origin: Origin): Steps<Statement[]> {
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
    if (directive && !directive.status && !directive.apply)
      return yield* this.carryOut(directive, statement, node, origin);
    if (node.kind === 'section') statement.children = yield* this.readNodes(node.children, origin);
    return [statement];
  }

  private *carryOut(
    directive: HonouredDirective,
    statement: Statement,
    node: ConfigNode,
    origin: Origin,
  ): Steps<Statement[]> {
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
      else if (directive.name !== '<IfVersion' && /^["']!/.test(statement.argumentText)) {
        const message = `${displayName(directive.name)} takes a "!" inside quotes for part of the name: put it before them`;
        this.problems.push({ severity: 'warning', kind: 'doubtful', message, source });
      }
      const holds = condition?.(statement.argumentText, this.surroundings, this.registry, this.exists);
      if (!node.close) this.unclosedConditionals.set(node, Boolean(holds));
      return holds ? yield* this.readNodes(node.children, origin) : [];
    }
    if (directive.name === 'Use') return yield* this.useMacro(args, source);
    if (directive.name.startsWith('Include')) {
      const pattern = posix.resolve(this.surroundings.serverRoot, args[0]);
      return includedFiles(pattern, directive.name !== 'Include').flatMap((file) => this.include(file, statement));
    }
    if (directive.name === 'UndefMacro') this.macros.delete(lowerCase(this.findMacro(args[0]).name));
    else CHANGES[directive.name]?.(args, this.surroundings, source);
    return [];
  }

  private findMacro(name: string): Macro {
    const macro = this.macros.get(lowerCase(name));
    if (!macro) throw new ConfigError(`names the macro "${name}", which no <Macro> above defines`, 'absent');
    return macro;
  }

  private useMacro([name, ...args]: Arguments, from: Source): Steps<Statement[]> {
    const macro = this.findMacro(name);
    const text = macro.expand(args, (bytes) => this.budget.spend(bytes));
    const origin = { file: macro.source.file, lineOffset: macro.lineOffset, from };
    return this.budget.within(`macro ${macro.name} (${place(macro.source)})`, text.length, this.readText(text, origin));
  }

  private fillVariables(text: string, source: Source): string {
    if (!text.includes('${')) return text;
    return text.replace(VARIABLE, (reference, name: string) => {
      const value = this.surroundings.defines.get(name) ?? this.surroundings.environment.get(name);
      if (value === undefined) {
        const message = `${reference} is not defined, so it stays as written: Define it, or set it in the environment`;
        this.problems.push({ severity: 'warning', kind: 'absent', message, source });
      }
      this.budget.spend(value?.length ?? 0);
      return value ?? reference;
    });
  }

  private sourceAt({ file, lineOffset, from }: Origin, line: number, text: string): Source {
    return { file, line: line + lineOffset, text, from };
  }

  private fail(message: string, source: Source, kind: ProblemKind = 'invalid'): void {
    this.problems.push({ severity: 'error', kind, message, source });
  }
}
