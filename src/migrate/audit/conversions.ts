import { loadedNameOf } from '../../config/registry.ts';
import { PHP_HANDLERS, PHP_VERSIONS } from '../../modules/php/settings.ts';
import { lowerCase } from '../../support/bytes.ts';
import type { AuditedLine, Finding, Subject } from './finding.ts';
import { unservedPhpHandler } from './mod-php.ts';

const SETS_HANDLER = ['SetHandler', 'AddHandler', 'AddType', 'ForceType'];

const withDot = (extension: string): string => extension.replace(/^\.?/, '.');

/** Whether another line takes the files that a handler line for PHP would leave unserved. */
function servedOtherwise({ lines, config }: Subject): (line: AuditedLine) => boolean {
  const actions = new Set(
    lines.filter(({ declared }) => declared === 'Action').map(({ args }) => lowerCase(args[0] ?? '')),
  );
  const hasModPhp = loadedNameOf(PHP_VERSIONS, config.snapshot.loadedModules) !== undefined;
  const isRunning = (handler = ''): boolean =>
    /^(?:fcgid-script$|cgi-script$|proxy:)/i.test(handler) || (hasModPhp && PHP_HANDLERS.includes(lowerCase(handler)));
  const running = lines.filter(({ declared, args }) => SETS_HANDLER.includes(declared) && isRunning(args[0]));
  const extensions = new Set(running.flatMap(({ args }) => args.slice(1).map(withDot)));
  const forcing = running.filter(({ within }) =>
    within.some(({ name, args }) => name.startsWith('<files') && /ph[p(]/.test(args.join())),
  );
  // A handler outranks a type, and SetHandler outranks AddHandler.
  const isOutranked = ({ declared, args }: AuditedLine): boolean =>
    declared === 'AddType'
      ? forcing.length > 0 || args.slice(1).some((one) => extensions.has(withDot(one)))
      : declared === 'AddHandler' &&
        args.slice(1).every((one) => withDot(one) === '.php') &&
        forcing.some((line) => line.declared === 'SetHandler');
  return (line) => actions.has(lowerCase(line.args[0] ?? '')) || isOutranked(line);
}

/** The lines that give PHP a handler that nothing serves, each with what to write instead. */
export function convertLines(subject: Subject): Finding[] {
  const { lines } = subject;
  const isServed = servedOtherwise(subject);
  return lines.flatMap((line): Finding[] => {
    const [handler = ''] = line.args;
    const converted = SETS_HANDLER.includes(line.declared) ? unservedPhpHandler(handler, line, subject) : undefined;
    if (!converted || isServed(line)) return [];
    const message = `${handler} is served by nothing: ${converted.advice}`;
    return [{ severity: 'error', kind: 'mod-php', message, source: line.source, replacement: converted.replacement }];
  });
}
