import { displayName } from '../../config/apply.ts';
import { isError, type Problem, type Source } from '../../config/source.ts';
import { VARIABLE } from '../../config/surroundings.ts';
import type { AuditedLine, Finding, Subject } from './finding.ts';
import { NAMES_A_PROGRAM } from './programs.ts';

function classify(problem: Problem, line: AuditedLine | undefined, { kind, config }: Subject): Finding | [] {
  // Of a lone file nobody can tell what its server loads.
  const module = line && config.registry.find(line.name)?.module;
  if (kind !== 'config' && problem.kind === 'unsupported' && module?.presence === 'when-loaded') return [];
  const isAboutValue = problem.kind === 'invalid' || problem.kind === 'doubtful';
  const isAbsent = problem.kind === 'absent';
  if (isAbsent && NAMES_A_PROGRAM.includes(line?.declared ?? '') && isError(problem)) {
    const message = `${problem.message}${kind === 'config' ? ': install it, or correct the path' : ' on this machine'}`;
    return { ...problem, severity: kind === 'config' ? 'error' : 'warning', kind: 'missing-wrapper', message };
  }
  if (isAbsent) return { ...problem, severity: kind === 'config' ? problem.severity : 'note', kind: 'environment' };
  // What is wrong with a value that is not known here cannot be told; the variable has a note of its own.
  const hasVariable = line?.statement.argumentText.match(VARIABLE);
  if (kind !== 'config' && isAboutValue && hasVariable) return [];
  if (kind === 'fragment' && problem.kind === 'not-allowed' && line?.within.length === 0) {
    return { ...problem, severity: 'warning', message: `${problem.message}; fine if this file is included from there` };
  }
  return problem;
}

/** The loader's own problems. A finding of `preferred` takes the place of the loader's complaint about its line. */
export function findingsOf(problems: readonly Problem[], preferred: readonly Finding[], subject: Subject): Finding[] {
  const lines = new Map(subject.lines.map((line) => [line.source, line]));
  const replaced = new Set(preferred.map(({ source }) => source));
  // Under AllowOverride Nonfatal the line is skipped, so it stops nothing.
  const tolerated = new Set<Source>(
    problems
      .filter(({ severity, kind }) => severity === 'warning' && kind !== 'doubtful' && kind !== 'absent')
      .map(({ source }) => source),
  );
  return [
    ...problems
      .filter(({ source }) => !replaced.has(source))
      .flatMap((problem) => classify(problem, lines.get(problem.source), subject)),
    ...preferred.map((one): Finding => (tolerated.has(one.source) ? { ...one, severity: 'warning' } : one)),
  ];
}

export function inertLines({ lines, config }: Subject): Finding[] {
  return lines.flatMap(({ name, source }): Finding[] => {
    const directive = config.registry.find(name)?.directive;
    if (directive?.status !== 'inert') return [];
    const inert = { name: displayName(directive.name), reason: directive.reason };
    return [
      { severity: 'note', kind: 'inert', message: `${inert.name} has no effect: ${inert.reason}`, source, inert },
    ];
  });
}
