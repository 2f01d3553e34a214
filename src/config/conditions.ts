import { posix } from 'node:path';
import { fileInfoIfReachable } from '../support/file-info.ts';
import { APACHE_VERSION } from '../support/version.ts';
import type { Arguments } from './directive.ts';
import { loadedNameOf, type Registry, shortModuleName } from './registry.ts';
import type { Surroundings } from './server-config.ts';
import { ConfigError } from './source.ts';
import { parsePattern } from './values.ts';

type Condition = (args: Arguments, surroundings: Surroundings, registry: Registry) => boolean;

function negatable(test: (subject: string, surroundings: Surroundings, registry: Registry) => boolean): Condition {
  return (args, surroundings, registry) => {
    const negated = args[0].startsWith('!');
    const subject = negated ? args[0].slice(1) || args[1] : args[0];
    if (!subject) throw new ConfigError('needs a name to test');
    return negated !== test(subject.replace(/^"(.*)"$/, '$1'), surroundings, registry);
  };
}

function hasDirective(name: string, { loadedModules }: Surroundings, registry: Registry): boolean {
  const found = registry.find(name);
  return found !== undefined && loadedNameOf(found.module, loadedModules) !== undefined;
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

const ifVersion: Condition = (args) => {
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
  '<IfFile': negatable((path, { serverRoot }) => fileInfoIfReachable(posix.resolve(serverRoot, path)) !== undefined),
  '<IfDirective': negatable(hasDirective),
  '<IfSection': negatable((name, surroundings, registry) => hasDirective(`<${name}`, surroundings, registry)),
  '<IfVersion': ifVersion,
};
