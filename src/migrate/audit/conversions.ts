import { lowerCase } from '../../support/bytes.ts';
import type { AuditedLine, Finding, Subject } from './finding.ts';
import { convertFastcgiDirective, convertFastcgiHandler, FASTCGI_HANDLER } from './mod-fastcgi.ts';
import { type Conversion, convertPhpHandler, convertPhpSetting, PHP_HANDLER, PHP_SETTING, withDot } from './mod-php.ts';

const SETS_HANDLER = ['SetHandler', 'AddHandler', 'AddType', 'ForceType'];
const MODULE_NAMES = { 'mod-php': 'mod_php', 'mod-fastcgi': 'mod_fastcgi' };

export function convert(line: AuditedLine): (Conversion & { kind: keyof typeof MODULE_NAMES }) | undefined {
  const handler = SETS_HANDLER.includes(line.declared) ? (line.args[0] ?? '') : '';
  if (PHP_SETTING.test(line.name)) return { kind: 'mod-php', ...convertPhpSetting(line) };
  if (PHP_HANDLER.test(handler)) return { kind: 'mod-php', ...convertPhpHandler(line) };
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

/** The lines of mod_php and mod_fastcgi, each with what to write instead. */
export function convertLines({ lines }: Subject): Finding[] {
  const isServed = servedOtherwise(lines);
  return lines.flatMap((line): Finding[] => {
    const converted = convert(line);
    const isHandler = SETS_HANDLER.includes(line.declared);
    if (!converted || (isHandler && isServed(line))) return [];
    const { kind, advice, replacement } = converted;
    const subject = isHandler ? line.args[0] : line.statement.name;
    const message = `${subject} is not supported, as it needs ${MODULE_NAMES[kind]}: ${advice}`;
    return [{ severity: 'error', kind, message, source: line.source, replacement }];
  });
}
