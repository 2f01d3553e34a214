import { createRequire } from 'node:module';
import type { ServerConfig } from '../../config/server-config.ts';
import { defineSetting } from '../../config/settings.ts';
import { lowerCase } from '../../support/bytes.ts';

/** The text of the TypesConfig file. */
export const typesFile = defineSetting<string | undefined>(undefined);

function parseTypes(content: string): Map<string, string> {
  const types = new Map<string, string>();
  for (const line of lowerCase(content).split('\n')) {
    const [type = '#', ...extensions] = line.match(/[^ \t\r]+/g) ?? [];
    if (!type.startsWith('#')) for (const extension of extensions) types.set(extension, type);
  }
  return types;
}

/** Where two types claim an extension, the registered one wins, and among equals a specific one over `application/`. */
function bundledTypes(): Map<string, string> {
  const database: Record<string, { source?: string; extensions?: string[] }> = createRequire(import.meta.url)(
    'mime-db',
  );
  const rank = (type: string): number =>
    (database[type]?.source === 'iana' ? 2 : 0) + (type.startsWith('application/') ? 0 : 1);
  const weakestFirst = Object.keys(database).sort((one, other) => rank(one) - rank(other));
  return new Map(
    weakestFirst.flatMap((type) => (database[type]?.extensions ?? []).map((extension) => [extension, type] as const)),
  );
}

/** Media types by extension. */
export function loadTypes(config: ServerConfig): Map<string, string> {
  const content = config.main.settings.get(typesFile);
  return content === undefined ? bundledTypes() : parseTypes(content);
}
