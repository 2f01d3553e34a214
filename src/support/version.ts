import { readFileSync } from 'node:fs';
import { packageFile } from './package-file.ts';

export const VERSION: string = JSON.parse(readFileSync(packageFile('package.json'), 'utf8')).version;

/** The Apache release whose behaviour is matched; `<IfVersion>` compares against it. */
export const APACHE_VERSION = '2.4.72';

export const NODE_MAJOR_VERSION = Number.parseInt(process.versions.node, 10);
