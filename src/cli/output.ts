import { openSync, writeSync } from 'node:fs';
import { formatProblem, isError, type Problem } from '../config/source.ts';

let startUpLog: number | undefined;

/** The text is a byte string. */
export function printLine(stream: NodeJS.WriteStream, text: string): void {
  stream.write(Buffer.from(`${text}\n`, 'latin1'));
}

/** For `-E`. */
export function sendMessagesTo(file: string): void {
  startUpLog = openSync(file, 'a', 0o644);
}

/** To standard error, or the file of `-E`. */
export function printMessage(text: string): void {
  if (startUpLog === undefined) printLine(process.stderr, text);
  else writeSync(startUpLog, Buffer.from(`${text}\n`, 'latin1'));
}

/** Gives whether the config can be used. */
export function reportProblems(problems: readonly Problem[]): boolean {
  if (problems.length > 0) printMessage(problems.map(formatProblem).join('\n'));
  const errors = problems.filter(isError).length;
  if (errors > 0) printMessage(`fcgidd: the config has ${errors} error${errors > 1 ? 's' : ''}`);
  return errors === 0;
}
