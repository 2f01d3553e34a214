import { lowerCase } from '../../support/bytes.ts';
import type { AuditedLine, Finding, Subject } from './finding.ts';
import { convertFastcgiDirective, convertFastcgiHandler, FASTCGI_HANDLER } from './mod-fastcgi.ts';
import { type Conversion, unservedPhpHandler } from './mod-php.ts';

const SETS_HANDLER = ['SetHandler', 'AddHandler', 'AddType', 'ForceType'];
const FAULTS = { 'mod-php': 'is served by nothing', 'mod-fastcgi': 'is not supported, as it needs mod_fastcgi' };

const withDot = (extension: string): string => extension.replace(/^\.?/, '.');

export function convert(line: AuditedLine, subject: Subject): (Conversion & { kind: keyof typeof FAULTS }) | undefined {
  const handler = SETS_HANDLER.includes(line.declared) ? (line.args[0] ?? '') : '';
  const php = unservedPhpHandler(handler, line, subject);
  if (php) return { kind: 'mod-php', ...php };
  const conversion = FASTCGI_HANDLER.test(handler) ? convertFastcgiHandler(line) : convertFastcgiDirective(line);
  return conversion && { kind: 'mod-fastcgi', ...conversion };
}

/** Whether another line takes the files that a handler line of mod_php or mod_fastcgi would leave unserved. */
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

/** The lines of mod_fastcgi, and those that give PHP a handler that nothing serves, each with what to write instead. */
export function convertLines(subject: Subject): Finding[] {
  const { lines } = subject;
  const isServed = servedOtherwise(lines);
  return lines.flatMap((line): Finding[] => {
    const converted = convert(line, subject);
    const isHandler = SETS_HANDLER.includes(line.declared);
    if (!converted || (isHandler && isServed(line))) return [];
    const { kind, advice, replacement } = converted;
    const name = isHandler ? line.args[0] : line.statement.name;
    const message = `${name} ${FAULTS[kind]}: ${advice}`;
    return [{ severity: 'error', kind, message, source: line.source, replacement }];
  });
}
