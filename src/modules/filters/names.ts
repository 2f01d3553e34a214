import type { Registry } from '../../config/registry.ts';
import { ConfigError } from '../../config/source.ts';
import { type OutputFilter, outputFilters } from '../../http/filter.ts';

/** A filter that we lack may be there to hide or change something, so it is refused rather than left out. */
export function parseFilter(name: string, registry: Registry): OutputFilter {
  const filter = registry.extension(outputFilters, name);
  if (filter) return filter;
  const known = registry.extensionsOf(outputFilters).map((offered) => offered.name);
  const advice = `only ${known.sort().join(', ')} are; remove it, or do its work in the application`;
  throw new ConfigError(`names the filter ${name}, which is not provided: ${advice}`, 'unsupported');
}

export const filterNames = (list: string): string[] => list.split(';').filter(Boolean);

export const parseFilters = (list: string, registry: Registry): OutputFilter[] =>
  filterNames(list).map((name) => parseFilter(name, registry));
