import { loadedNameOf } from '../../config/registry.ts';
import { PHP_HANDLERS, PHP_VERSIONS } from '../../modules/php/settings.ts';
import { lowerCase } from '../../support/bytes.ts';
import { type AuditedLine, quoted, type Subject } from './finding.ts';

interface Conversion {
  /** Where the lines go, or why there are none. */
  advice: string;
  replacement: string[];
}

/** mod_php's own names, and those that hosting panels make up for its versions. */
const PHP_HANDLER = /^(?:(?:application\/)?x-httpd-(?:ea-|alt-)?php[\d.]*|php[\d.]*-script)$/i;

/** For SetHandler, AddHandler, AddType and ForceType: what it takes for mod_php to run those files, if anything. */
export function unservedPhpHandler(
  handler: string,
  line: AuditedLine,
  { kind, config }: Subject,
): Conversion | undefined {
  if (!PHP_HANDLER.test(handler)) return undefined;
  // Of a lone file nobody can tell what its server loads.
  const isLoaded = kind !== 'config' || loadedNameOf(PHP_VERSIONS, config.snapshot.loadedModules) !== undefined;
  const isKnown = PHP_HANDLERS.includes(lowerCase(handler));
  if (isLoaded && isKnown) return undefined;
  const load = isLoaded ? [] : ['LoadModule php_module modules/libphp.so'];
  const renamed = isKnown ? [] : [[line.declared, PHP_HANDLERS[0], ...line.args.slice(1).map(quoted)].join(' ')];
  const steps = [isLoaded ? [] : 'load mod_php in the server config', isKnown ? [] : "use mod_php's name for it"];
  return { advice: steps.flat().join(', and '), replacement: [...load, ...renamed] };
}
