// Through a link named `apache2` or `httpd`, fcgidd behaves as Apache's binary does.
import { basename } from 'node:path';
import { fileInfoIfReachable } from '../support/file-info.ts';

/** What a build of Apache has compiled in. `file` is relative to `root`. */
export interface Layout {
  binary: string;
  root: string;
  file: string;
}

const DEBIAN: Layout = { binary: 'apache2', root: '/etc/apache2', file: 'apache2.conf' };
const LAYOUTS: readonly Layout[] = [
  DEBIAN,
  { binary: 'httpd', root: '/etc/httpd', file: 'conf/httpd.conf' },
  { binary: 'httpd', root: '/usr/local/apache2', file: 'conf/httpd.conf' },
];

export const isApacheName = (name: string | undefined): boolean => LAYOUTS.some(({ binary }) => binary === name);

/** Node does not resolve the link by which it was given its script. */
export const PROGRAM_PATH = process.argv[1] ?? 'fcgidd';
export const IS_APACHE = isApacheName(basename(PROGRAM_PATH));
export const PROGRAM_NAME = IS_APACHE ? basename(PROGRAM_PATH) : 'fcgidd';

export const configFileOf = ({ root, file }: Layout): string => `${root}/${file}`;

const namesakes = LAYOUTS.filter(({ binary }) => binary === PROGRAM_NAME);

/** The first whose config exists, trying those of our own name first. */
export function installedLayout(): Layout | undefined {
  return [...namesakes, ...LAYOUTS].find((layout) => fileInfoIfReachable(configFileOf(layout)));
}

export function defaultLayout(): Layout {
  return installedLayout() ?? namesakes[0] ?? DEBIAN;
}
