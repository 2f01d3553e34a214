// Finds the program that stands in for mod_php, and the ini files that mod_php read.
import { readdirSync, readFileSync, realpathSync } from 'node:fs';
import { loadedNameOf } from '../../config/registry.ts';
import type { Host, ServerConfig } from '../../config/server-config.ts';
import { fsPath } from '../../support/bytes.ts';
import { fileInfoIfReachable, isDirectory, isRegularFile } from '../../support/file-info.ts';
import { baseNameOf } from '../../support/url.ts';
import { iniDirectory, isTrue, PHP_VERSIONS, phpProgram } from './settings.ts';

export interface Installation {
  program: string;
  isFpm: boolean;
  /** The file or its directory. Undefined leaves the choice to the program. */
  ini: string | undefined;
  /** As in PHP_INI_SCAN_DIR, where an empty entry stands for the program's own. */
  scanDirectories: string[];
  /** What the ini files say of `engine`, which only mod_php reads. */
  isEngineOn: boolean;
  /** The names in the root directory. */
  topDirectories: string[];
}

const FPM_DIRECTORIES = ['/usr/sbin', '/usr/local/sbin', '/usr/bin'];
const CGI_DIRECTORIES = ['/usr/bin', '/usr/local/bin'];
/** The ini files of distributions that have one set for all of PHP's programs. */
const COMMON_INI = {
  files: ['/etc/php.ini', '/usr/local/etc/php/php.ini'],
  scanned: ['/etc/php.d', '/usr/local/etc/php/conf.d'],
};

function orElse<T>(work: () => T, fallback: T): T {
  try {
    return work();
  } catch {
    return fallback;
  }
}

const namesIn = (directory: string): string[] => orElse(() => readdirSync(fsPath(directory), 'latin1').sort(), []);
const realNameOf = (path: string): string => baseNameOf(orElse(() => realpathSync(fsPath(path), 'latin1'), path));
const isFile = (path: string): boolean => isRegularFile(fileInfoIfReachable(path));
/** Such as `8.2` or `7`; empty where the name does not tell. */
const versionIn = (name: string): string => /\d+(?:\.\d+)?/.exec(name)?.[0] ?? '';
const versionOf = (program: string): string => versionIn(realNameOf(program));
const fits = (version: string, wanted: string): boolean =>
  !version || !wanted || `${version}.`.startsWith(`${wanted}.`);

/** The version of mod_php, as far as its LoadModule line tells. */
function moduleVersion({ snapshot }: ServerConfig): string {
  const name = loadedNameOf(PHP_VERSIONS, snapshot.loadedModules) ?? '';
  return /php(\d\.\d+)\.so/.exec(snapshot.loadModuleLines.get(name)?.text ?? '')?.[1] ?? versionIn(name);
}

/** The newest version first, and within a directory the plain name, which is the administrator's choice, before that. */
function programsNamed(kind: 'fpm' | 'cgi', directories: readonly string[]): string[] {
  const pattern = new RegExp(`^php(?:-${kind}[\\d.]*|\\d-${kind})$`);
  return directories.flatMap((directory) => {
    const names = namesIn(directory).filter((name) => pattern.test(name));
    return [`php-${kind}`, ...names.reverse()].map((name) => `${directory}/${name}`).filter(isFile);
  });
}

function findProgram(version: string): string | undefined {
  const [fpm, cgi] = [programsNamed('fpm', FPM_DIRECTORIES), programsNamed('cgi', CGI_DIRECTORIES)];
  const all = [...fpm, ...cgi];
  const named = all.find((path) => versionOf(path) !== '' && version !== '' && fits(versionOf(path), version));
  return named ?? all.find((path) => fits(versionOf(path), version)) ?? cgi[0];
}

/** Debian keeps a set of ini files for each of PHP's programs. */
function apacheIniDirectory(versions: readonly string[]): string | undefined {
  const candidates = versions.flatMap((version) => [`/etc/php/${version}/apache2`, `/etc/php${version[0]}/apache2`]);
  return candidates.find((path) => isDirectory(fileInfoIfReachable(path)));
}

function readsEngineOn(ini: string | undefined, scanDirectories: readonly string[]): boolean {
  const main = (ini === undefined ? COMMON_INI.files : [ini, `${ini}/php.ini`]).filter(isFile).slice(0, 1);
  const scanned = scanDirectories
    .flatMap((directory) => (directory === '' ? COMMON_INI.scanned : [directory]))
    .flatMap((directory) => namesIn(directory).map((name) => `${directory}/${name}`))
    .filter((path) => path.endsWith('.ini') && isFile(path));
  const text = [...main, ...scanned].map((path) => orElse(() => readFileSync(fsPath(path), 'latin1'), '')).join('\n');
  return isTrue([...text.matchAll(/^[ \t]*engine[ \t]*=[ \t]*["']?(\w*)/gm)].at(-1)?.[1] ?? 'On');
}

function describeInstallation(program: string, versions: readonly string[], config: ServerConfig): Installation {
  const { environment } = config.snapshot;
  const own = apacheIniDirectory(versions);
  const given = config.main.layer.own(iniDirectory) ?? environment.get('PHPRC') ?? own;
  const ini = given && ([`${given}/php-apache2handler.ini`].find(isFile) ?? given);
  const usual = own && isDirectory(fileInfoIfReachable(`${own}/conf.d`)) ? `${own}/conf.d` : '';
  const listed = environment.get('PHP_INI_SCAN_DIR');
  const scanDirectories = listed === '' ? [] : (listed ?? '').split(':').map((directory) => directory || usual);
  return {
    program,
    isFpm: `${baseNameOf(program)} ${realNameOf(program)}`.includes('fpm'),
    ini,
    scanDirectories,
    isEngineOn: readsEngineOn(ini, scanDirectories),
    topDirectories: namesIn('/'),
  };
}

export function installAdvice(config: ServerConfig): string {
  const version = moduleVersion(config);
  const name = version.includes('.') ? `php${version}` : 'php';
  return `install the package ${name}-fpm or ${name}-cgi, or name the program with PHPProgram`;
}

/** The supervisor looks once and the workers get its answer, so that both agree whatever is installed later. */
const attachmentName = (program: string | undefined): string => `mod_php:${program ?? ''}`;

export function findInstallations(config: ServerConfig): void {
  const { attachments, loadedModules, loadModuleLines } = config.snapshot;
  const name = loadedNameOf(PHP_VERSIONS, loadedModules);
  if (!name || config.isReplay) return;
  const version = moduleVersion(config);
  const warn = (what: string): void =>
    config.report('warning', `${what}: ${installAdvice(config)}`, loadModuleLines.get(name));
  for (const named of new Set(config.hosts.map(({ settings }) => settings.peek(phpProgram)))) {
    const program = named ?? findProgram(version);
    if (!program) {
      warn("neither php-fpm nor php-cgi is installed, so mod_php's scripts get 500");
      continue;
    }
    const actual = versionOf(program);
    if (!named && !fits(actual, version))
      warn(`mod_php is of PHP ${version}, but its scripts are run by PHP ${actual}`);
    const installation = describeInstallation(program, actual ? [actual] : [version].filter(Boolean), config);
    attachments.set(attachmentName(named), Buffer.from(JSON.stringify(installation)));
  }
}

const parsed = new WeakMap<Uint8Array, Installation>();

/** Undefined where mod_php is not loaded, or no program was found. */
export function installationOf({ snapshot }: ServerConfig, host: Host): Installation | undefined {
  const bytes = snapshot.attachments.get(attachmentName(host.settings.get(phpProgram)));
  if (bytes && !parsed.has(bytes)) parsed.set(bytes, JSON.parse(Buffer.from(bytes).toString()));
  return bytes && parsed.get(bytes);
}
