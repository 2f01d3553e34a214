import { lowerCase } from '../../support/bytes.ts';
import type { AuditedLine, Finding, Subject } from './finding.ts';
import { unservedPhpHandler } from './mod-php.ts';

const SETS_HANDLER = ['SetHandler', 'AddHandler', 'AddType', 'ForceType'];

const withDot = (extension: string): string => extension.replace(/^\.?/, '.');

/** Whether another line takes the files that a handler line for PHP would leave unserved. */
function servedOtherwise(lines: readonly AuditedLine[]): (line: AuditedLine) => boolean {
  const actions = new Set(
    lines.filter(({ declared }) => declared === 'Action').map(({ args }) => lowerCase(args[0] ?? '')),
  );
  const running = lines.filter(
    ({ declared, args }) =>
      SETS_HANDLER.includes(declared) && /^(?:fcgid-script$|cgi-script$|proxy:)/i.test(args[0] ?? ''),
  );
  const extensions = new Set(running.flatMap(({ args }) => args.slice(1).map(withDot)));
  const isForced = running.some(({ within }) =>
    within.some(({ name, args }) => name.startsWith('<files') && /ph[p(]/.test(args.join())),
  );
  // A handler outranks a type.
  const isOutranked = (args: string[]): boolean =>
    isForced || args.slice(1).some((one) => extensions.has(withDot(one)));
  return ({ declared, args }) => actions.has(lowerCase(args[0] ?? '')) || (declared === 'AddType' && isOutranked(args));
}

/** The lines that give PHP a handler that nothing serves, each with what to write instead. */
export function convertLines(subject: Subject): Finding[] {
  const { lines } = subject;
  const isServed = servedOtherwise(lines);
  return lines.flatMap((line): Finding[] => {
    const [handler = ''] = line.args;
    const converted = SETS_HANDLER.includes(line.declared) ? unservedPhpHandler(handler, line, subject) : undefined;
    if (!converted || isServed(line)) return [];
    const message = `${handler} is served by nothing: ${converted.advice}`;
    return [{ severity: 'error', kind: 'mod-php', message, source: line.source, replacement: converted.replacement }];
  });
}
