import { splitWords } from '../../grammar/config/words.ts';
import { lowerCase } from '../support/bytes.ts';
import type { Steps } from '../support/steps.ts';
import type { Arguments, Context, Directive, HonouredDirective } from './directive.ts';
import { describePastedCharacter } from './pasted.ts';
import { awaitsLoadModule, loadedNameOf } from './registry.ts';
import { type Contents, type Frame, Scope } from './scope.ts';
import { ConfigError, type ProblemKind, type Statement } from './source.ts';

const CONTEXT_NAMES: Record<Context, string> = {
  server: 'the main server config',
  host: '<VirtualHost>',
  directory: '<Directory>, <Location> or <Files>',
};

export const displayName = (name: string): string => (name.startsWith('<') ? `${name}>` : name);

/** A directive may pass its arguments on the call stack. */
const MAX_ARGUMENTS = 50_000;
/** Each suggestion is a search of every name, and a worker serves nobody while it reads an .htaccess. */
const MAX_HTACCESS_SUGGESTIONS = 100;

function unknownDirective(name: string, { config, policy, problems }: Frame): ConfigError {
  const suggestion = policy && problems.length >= MAX_HTACCESS_SUGGESTIONS ? undefined : config.registry.suggest(name);
  const advice = suggestion
    ? `did you mean ${displayName(suggestion)}?`
    : 'if it belongs to a module that fcgidd lacks, remove it or wrap it in <IfModule !fcgidd_module>';
  return new ConfigError(`is not a known directive; ${advice}`, 'unknown');
}

function isInRequireContainer(frame: Frame | undefined): boolean {
  return frame !== undefined && (frame.opener?.startsWith('<Require') || isInRequireContainer(frame.parent));
}

function checkPlacement(directive: Directive, frame: Frame): void {
  const { policy, context } = frame;
  const { override, contexts } = directive;
  if (!override?.includes('AuthConfig') && isInRequireContainer(frame)) {
    throw new ConfigError('is not allowed in a Require container: move it outside', 'not-allowed');
  }
  if (!policy) {
    if (contexts.includes(context)) return;
    const places = contexts.map((allowed) => CONTEXT_NAMES[allowed]).join(', or ');
    throw new ConfigError(`is not allowed here: it belongs in ${places}`, 'not-allowed');
  }
  if (!override) throw new ConfigError('is not allowed in .htaccess: move it to the server config', 'not-allowed');
  const name = lowerCase(directive.name);
  if (override.some((needed) => policy.classes.includes(needed)) || policy.directives.includes(name)) return;
  throw new ConfigError(`is not allowed here: it needs AllowOverride ${override.join(' or ')}`, 'not-allowed');
}

export function checkedArguments(directive: HonouredDirective, argumentText: string): Arguments {
  const args = splitWords(argumentText);
  if (args.length > MAX_ARGUMENTS) throw new ConfigError(`has more than ${MAX_ARGUMENTS} arguments: use several lines`);
  const [least, most] = directive.arity;
  if (args.length >= least && args.length <= most) return args as unknown as Arguments;
  const hint = args.length > most && args.some((arg) => arg.startsWith('#')) ? ' (a comment needs its own line)' : '';
  const fault = `has too ${args.length < least ? 'few' : 'many'} arguments${hint}`;
  throw new ConfigError(`${fault}; write ${displayName(`${directive.name} ${directive.syntax}`)}`);
}

function applyStatement(statement: Statement, frame: Frame, applySection: (contents: Contents) => void): void {
  const pasted = describePastedCharacter(statement);
  if (pasted) throw new ConfigError(pasted);
  const found = frame.config.registry.find(statement.name);
  if (!found) throw unknownDirective(statement.name, frame);
  const { directive, module, isOldName } = found;
  if (directive.status === 'unsupported') throw new ConfigError(`is not supported: ${directive.advice}`, 'unsupported');
  checkPlacement(directive, frame);
  if (directive.status === 'inert') return;
  if (awaitsLoadModule(module, frame.config.snapshot.loadedModules)) {
    const line = `LoadModule ${module.name}_module modules/mod_${module.name}.so`;
    throw new ConfigError(`belongs to mod_${module.name}, which is not loaded: add "${line}"`, 'unsupported');
  }
  if (isOldName) {
    const message = `${statement.name} is deprecated: its name is now ${directive.name} (fcgidd --fixconf renames it)`;
    frame.problems.push({ severity: 'warning', kind: 'old-name', message, source: statement.source });
  }
  const args = checkedArguments(directive, statement.argumentText);
  directive.apply?.(args, new Scope(frame, statement, directive.name, applySection));
}

/** AllowOverride's Nonfatal. It never covers an unsupported directive, which Apache would have enforced. */
function isTolerated(kind: ProblemKind, statement: Statement, { policy, config }: Frame): boolean {
  const module = config.registry.find(statement.name)?.module;
  if (awaitsLoadModule(module, config.snapshot.loadedModules)) return policy?.tolerateUnknown ?? false;
  if (kind === 'not-allowed') return policy?.tolerateForbidden ?? false;
  if (!policy?.tolerateUnknown) return false;
  if (kind !== 'unsupported') return kind === 'unknown';
  return module?.presence === 'lacking' && !loadedNameOf(module, config.snapshot.loadedModules);
}

function report(error: unknown, statement: Statement, frame: Frame): void {
  if (!(error instanceof ConfigError)) throw error;
  frame.problems.push({
    severity: isTolerated(error.kind, statement, frame) ? 'warning' : 'error',
    kind: error.kind,
    message: `${displayName(statement.name)} ${error.message}`,
    source: statement.source,
  });
}

function applyAtOnce({ statements, frame, afterwards }: Contents): void {
  applyStatements(statements, frame);
  afterwards?.();
}

/** Stores what the statements say in the frame's layer. Goes on after an error, so that one run reports them all. */
export function applyStatements(statements: readonly Statement[], frame: Frame): void {
  for (const statement of statements) {
    try {
      applyStatement(statement, frame, applyAtOnce);
    } catch (error) {
      report(error, statement, frame);
    }
  }
}

/** The same for an .htaccess: it yields after each statement, also inside sections. */
export function* applyInSteps(statements: readonly Statement[], frame: Frame): Steps<void> {
  const sections: Contents[] = [];
  const postpone = (contents: Contents): void => void sections.push(contents);
  for (const statement of statements) {
    try {
      applyStatement(statement, frame, postpone);
    } catch (error) {
      report(error, statement, frame);
    }
    for (const contents of sections.splice(0)) {
      yield* applyInSteps(contents.statements, contents.frame);
      try {
        contents.afterwards?.();
      } catch (error) {
        report(error, statement, frame);
      }
    }
    yield;
  }
}
