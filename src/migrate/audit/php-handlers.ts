import { loadedNameOf } from '../../config/registry.ts';
import type { ServerConfig } from '../../config/server-config.ts';
import { PHP_HANDLERS, PHP_VERSIONS } from '../../modules/php/settings.ts';
import { lowerCase } from '../../support/bytes.ts';
import { type AuditedLine, type Finding, quoted, type Subject } from './finding.ts';

const SETS_HANDLER = ['SetHandler', 'AddHandler', 'AddType', 'ForceType'];

const withDot = (extension: string): string => extension.replace(/^\.?/, '.');

const hasModPhp = ({ snapshot }: ServerConfig): boolean =>
  loadedNameOf(PHP_VERSIONS, snapshot.loadedModules) !== undefined;

interface Remedy {
  advice: string;
  replacement: string[];
}

/** mod_php's own names, and those that hosting panels make up for its versions. */
const PHP_HANDLER = /^(?:(?:application\/)?x-httpd-(?:ea-|alt-)?php[\d.]*|php[\d.]*-script)$/i;

/** For SetHandler, AddHandler, AddType and ForceType: what it takes for mod_php to run those files, if anything. */
function remedyFor(handler: string, line: AuditedLine, { kind, config }: Subject): Remedy | undefined {
  if (!PHP_HANDLER.test(handler)) return undefined;
  // Of a lone file nobody can tell what its server loads.
  const isLoaded = kind !== 'config' || hasModPhp(config);
  const isKnown = PHP_HANDLERS.includes(lowerCase(handler));
  if (isLoaded && isKnown) return undefined;
  const load = isLoaded ? [] : ['LoadModule php_module modules/libphp.so'];
  const renamed = isKnown ? [] : [[line.declared, PHP_HANDLERS[0], ...line.args.slice(1).map(quoted)].join(' ')];
  const steps = [isLoaded ? [] : 'load mod_php in the server config', isKnown ? [] : "use mod_php's name for it"];
  return { advice: steps.flat().join(', and '), replacement: [...load, ...renamed] };
}

/** Whether another line takes the files that a handler line for PHP would leave unserved. */
function servedOtherwise({ lines, config }: Subject): (line: AuditedLine) => boolean {
  const actions = new Set(
    lines.filter(({ declared }) => declared === 'Action').map(({ args }) => lowerCase(args[0] ?? '')),
  );
  const isRunning = (handler = ''): boolean =>
    /^(?:fcgid-script$|cgi-script$|proxy:)/i.test(handler) ||
    (hasModPhp(config) && PHP_HANDLERS.includes(lowerCase(handler)));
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
export function unservedPhpHandlers(subject: Subject): Finding[] {
  const { lines } = subject;
  const isServed = servedOtherwise(subject);
  return lines.flatMap((line): Finding[] => {
    const [handler = ''] = line.args;
    const remedy = SETS_HANDLER.includes(line.declared) ? remedyFor(handler, line, subject) : undefined;
    if (!remedy || isServed(line)) return [];
    const message = `${handler} is served by nothing: ${remedy.advice}`;
    return [{ severity: 'error', kind: 'mod-php', message, source: line.source, replacement: remedy.replacement }];
  });
}
