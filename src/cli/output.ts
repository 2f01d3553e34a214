import { formatProblem, isError, type Problem } from '../config/source.ts';

/** The text is a byte string. */
export function printLine(stream: NodeJS.WriteStream, text: string): void {
  stream.write(Buffer.from(`${text}\n`, 'latin1'));
}

/** Gives whether the config can be used. */
export function reportProblems(problems: readonly Problem[]): boolean {
  if (problems.length > 0) printLine(process.stderr, problems.map(formatProblem).join('\n'));
  const errors = problems.filter(isError).length;
  if (errors > 0) printLine(process.stderr, `fcgidd: the config has ${errors} error${errors > 1 ? 's' : ''}`);
  return errors === 0;
}
