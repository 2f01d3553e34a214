import { ConfigError } from '../../config/source.ts';
import { hasOption, Option } from '../../http/core-settings.ts';
import { HttpError } from '../../http/outcome.ts';
import { upperCase } from '../../support/bytes.ts';
import { brotli } from './brotli.ts';
import type { OutputFilter } from './compression.ts';
import { deflate } from './deflate.ts';

/** Stock configs name this filter, so it must load. A page that it would have processed is not sent as source. */
const refuseIncludes: OutputFilter = ({ settings, uri }) => {
  if (!hasOption(settings, Option.Includes)) return undefined;
  const advice = 'build the page in an application, or send it as it is with Options -Includes';
  throw new HttpError(500, `${uri} needs server-side includes, which are not provided: ${advice}`);
};

const passThrough: OutputFilter = () => undefined;

const FILTERS = new Map<string, OutputFilter>([
  ['DEFLATE', deflate.filter],
  ['BROTLI_COMPRESS', brotli.filter],
  ['INCLUDES', refuseIncludes],
  ['BUFFER', passThrough],
  // Not a filter on Apache either, and for that reason a common way to undo SetOutputFilter.
  ['NONE', passThrough],
]);

/** Any other filter may be there to hide or change something, so it is refused rather than left out. */
export function parseFilter(name: string): OutputFilter {
  const filter = FILTERS.get(upperCase(name));
  if (filter) return filter;
  const advice = 'only DEFLATE and BROTLI_COMPRESS are; remove it, or do its work in the application';
  throw new ConfigError(`names the filter ${name}, which is not provided: ${advice}`, 'unsupported');
}

export const filterNames = (list: string): string[] => list.split(';').filter(Boolean);

export const parseFilters = (list: string): OutputFilter[] => filterNames(list).map(parseFilter);
