import { posix } from 'node:path';
import { splitWords } from '../../grammar/config/words.ts';
import { fileInfoIfReachable } from '../support/file-info.ts';
import { APACHE_VERSION } from '../support/version.ts';
import { loadedNameOf, type Registry, shortModuleName } from './registry.ts';
import type { Surroundings } from './server-config.ts';
import { ConfigError } from './source.ts';
import { parsePattern } from './values.ts';

export type FileTest = (path: string) => boolean;
type Condition = (argumentText: string, surroundings: Surroundings, registry: Registry, exists: FileTest) => boolean;

export const fileExists: FileTest = (path) => fileInfoIfReachable(path) !== undefined;

function negatable(test: Condition): Condition {
  return (argumentText, surroundings, registry, exists) => {
    // Apache takes the "!" off before it looks for quotes.
    const negated = argumentText.startsWith('!');
    const [subject, ...ignored] = splitWords(argumentText.slice(negated ? 1 : 0));
    if (!subject) throw new ConfigError('needs a name to test');
    if (ignored.length > 1)
      throw new ConfigError('tests one name: nest sections for more, and quote a name with spaces');
    return negated !== test(subject, surroundings, registry, exists);
  };
}

function hasDirective(name: string, { loadedModules }: Surroundings, registry: Registry): boolean {
  const found = registry.find(name);
  if (!found) return false;
  const { homes } = found.directive;
  return homes?.some((home) => loadedModules.has(home)) ?? loadedNameOf(found.module, loadedModules) !== undefined;
}

function compareWithOurVersion(version: string): number {
  if (!/^\d+(\.\d+){0,2}$/.test(version)) throw new ConfigError(`takes a version such as 2.4, got "${version}"`);
  const theirs = version.split('.').map(Number);
  const differences = APACHE_VERSION.split('.').map((ours, index) => Number(ours) - (theirs[index] ?? 0));
  return differences.find((difference) => difference !== 0) ?? 0;
}

const ORDERINGS: Record<string, (difference: number) => boolean> = {
  '=': (difference) => difference === 0,
  '==': (difference) => difference === 0,
  '<': (difference) => difference < 0,
  '<=': (difference) => difference <= 0,
  '>': (difference) => difference > 0,
  '>=': (difference) => difference >= 0,
};

const ifVersion: Condition = (argumentText) => {
  const args = splitWords(argumentText);
  const version = args.at(-1) as string;
  const written = args.slice(0, -1).join('');
  const operator = written.replace(/^!/, '') || '=';
  const pattern = operator === '~' ? version : operator[0] === '=' ? /^\/(.*)\/$/.exec(version)?.[1] : undefined;
  if (pattern !== undefined) return written.startsWith('!') !== parsePattern(pattern).test(APACHE_VERSION);
  const ordering = Object.hasOwn(ORDERINGS, operator) ? ORDERINGS[operator] : undefined;
  if (!ordering) throw new ConfigError(`takes one of = < <= > >= ~ as its operator, got "${written}"`);
  return written.startsWith('!') !== ordering(compareWithOurVersion(version));
};

export const MODULE_TESTS: readonly string[] = ['<IfModule', '<IfDirective', '<IfSection'];

/** The sections that are decided while the file is read, by declared name. */
export const CONDITIONS: Readonly<Record<string, Condition>> = {
  '<IfModule': negatable((name, { loadedModules }) => loadedModules.has(shortModuleName(name) ?? '')),
  '<IfDefine': negatable((name, { defines }) => defines.has(name)),
  '<IfFile': negatable((path, { serverRoot }, _, exists) => exists(posix.resolve(serverRoot, path))),
  '<IfDirective': negatable(hasDirective),
  '<IfSection': negatable((name, surroundings, registry) => hasDirective(`<${name}`, surroundings, registry)),
  '<IfVersion': ifVersion,
};
