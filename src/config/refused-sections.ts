import { applyStatements } from './apply.ts';
import type { Frame } from './scope.ts';
import type { ServerConfig } from './server-config.ts';
import { Layer } from './settings.ts';
import { isError, type Problem, type Source, type Statement } from './source.ts';

/** Tries one line where it would be at home, since it is not known what its section was meant to be. */
function faultsOf(statement: Statement, config: ServerConfig): Problem[] {
  const directive = config.registry.find(statement.name)?.directive;
  // A known section, such as <Else>, makes sense only among its neighbours.
  if (statement.children && directive && !directive.status) return [];
  const context = directive?.contexts[0] ?? 'server';
  const section = context === 'directory' ? ({ kind: 'directory', path: '/', isPattern: false } as const) : undefined;
  const frame: Frame = {
    config,
    problems: [],
    context,
    section,
    host: config.main,
    layer: new Layer(statement.source),
  };
  applyStatements([statement], frame);
  // With more than one argument, what is valid may depend on the section: Alias and Require do.
  const standsAlone = directive && !directive.status && directive.arity[1] === 1;
  return frame.problems.filter(({ kind }) => kind !== 'doubtful' && (kind !== 'invalid' || standsAlone));
}

/** The contents of a misspelt or misplaced section were never applied. Their faults belong in the same run. */
export function checkRefusedSections(config: ServerConfig): void {
  const { problems } = config;
  if (!problems.some(isError)) return;
  const reported = new Map<Source, Problem>(problems.map((problem) => [problem.source, problem]));
  const visit = (statements: readonly Statement[], isInRefused: boolean): void => {
    for (const statement of statements) {
      const known = reported.get(statement.source);
      const found = known ? [known] : isInRefused ? faultsOf(statement, config) : [];
      if (!known) problems.push(...found);
      // The contents of a section such as <Perl> are another module's language.
      if (found.some(({ kind }) => kind === 'unsupported')) continue;
      if (statement.children) visit(statement.children, isInRefused || found.some(isError));
    }
  };
  visit(config.snapshot.statements, false);
}
