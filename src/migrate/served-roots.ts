import { directoryOf } from '../support/url.ts';
import type { Words } from './written-lines.ts';

export interface ServedRoot {
  /** As written, so maybe relative to ServerRoot. */
  path: string;
  /** The URL of the path, where the line tells it. */
  url: string | undefined;
  isScript: boolean;
}

const MAPS_TO_FILES = /^(?:(?:script)?alias(?:match)?|documentroot|virtual(?:documentroot|scriptalias)(?:ip)?)$/;

/** The directory that a DocumentRoot, an Alias or the like serves from. Of a template, the part that is fixed. */
export function servedRoot({ name, args }: Words): ServedRoot | undefined {
  const target = args.at(-1);
  if (!target || !MAPS_TO_FILES.test(name)) return undefined;
  const isScript = name.includes('script');
  if (name === 'documentroot') return { path: target, url: '/', isScript };
  if (/^(?:script)?alias$/.test(name) && args.length > 1) return { path: target, url: args[0], isScript };
  const variable = target.search(/[$%]/);
  const path = variable < 0 ? target : directoryOf(target.slice(0, variable));
  return path.length > 1 && path !== 'none' ? { path, url: undefined, isScript } : undefined;
}
