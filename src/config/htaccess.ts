import { FileCache } from '../support/file-cache.ts';
import type { FileInfo } from '../support/file-info.ts';
import type { FileRights } from '../support/file-rights/index.ts';
import type { MaybePromise } from '../support/maybe-async.ts';
import { finish, Job, type Steps } from '../support/steps.ts';
import { directoryOf } from '../support/url.ts';
import { applyInSteps } from './apply.ts';
import type { FileTest } from './conditions.ts';
import type { OverridePolicy } from './override.ts';
import { ConfigReader } from './reader.ts';
import type { ServerConfig } from './server-config.ts';
import { Layer } from './settings.ts';
import { ConfigError, isError, type Problem, type Statement, wholeFile } from './source.ts';

export const MAX_HTACCESS_BYTES = 1024 * 1024;
/** Of the text. What is made from it takes some tens of times as much. */
const MAX_CACHED_BYTES = 16 * 1024 * 1024;
/** The files on one path must fit into the cache together, or each request would parse them all. */
export const MAX_HTACCESS_BYTES_PER_PATH = 12 * 1024 * 1024;
/** Each is looked for on every request. */
const MAX_TESTED_FILES = 1000;
/** Of each severity. A worker logs no more than these. */
const MAX_KEPT_PROBLEMS = 100;
/** A broken file may be mended from outside, as when the wrapper that it names is installed. */
const RETRY_BROKEN_AFTER_MS = 1000;
const RETRY_MS_PER_BYTE = 1 / 16;

interface Parsed {
  layer: Layer;
  policy: OverridePolicy;
  statements: Statement[];
  problems: Problem[];
  isBroken: boolean;
  /** Of the file, and of the text that its macros and variables make. */
  bytes: number;
}

export interface Htaccess extends Parsed {
  /** Warnings are logged once per version of the file; errors with every request that they refuse. */
  warningsLogged: boolean;
  /** The paths of its IfFile sections, and whether each was taken to exist. The caller must check that. */
  testedFiles: ReadonlyMap<string, boolean>;
  /** Has it parsed again, given which of those do exist. */
  outdate(existing: ReadonlySet<string>): void;
}

function* parseInSteps(
  content: Buffer,
  file: string,
  policy: OverridePolicy,
  config: ServerConfig,
  exists?: FileTest,
): Steps<Parsed> {
  const reader = new ConfigReader(config.snapshot, config.registry, 'htaccess', exists);
  const statements = yield* reader.readInSteps(content, file);
  const { problems } = reader;
  const layer = new Layer(wholeFile(file));
  const section = { kind: 'directory', path: directoryOf(file), isPattern: false } as const;
  const frame = { config, problems, context: 'directory', host: config.main, layer, section, policy } as const;
  yield* applyInSteps(statements, frame);
  const bytes = content.length + reader.expandedBytes;
  return { layer, policy, statements, problems, isBroken: problems.some(isError), bytes };
}

export function parseHtaccess(content: Buffer, file: string, policy: OverridePolicy, config: ServerConfig): Parsed {
  return finish(parseInSteps(content, file, policy, config));
}

/** One version of a file under one policy. */
interface Reading {
  job: Job<Htaccess> | undefined;
  retryAt: number | undefined;
  existing: ReadonlySet<string>;
  latest: Htaccess | undefined;
}

interface Version {
  content: Buffer;
  /** Hosts that share a directory may allow it different things. */
  byPolicy: Map<string, Reading>;
}

const newVersion = (content: Buffer): Version => ({ content, byPolicy: new Map() });

function firstOfEachSeverity(problems: readonly Problem[]): Problem[] {
  const warnings = problems.filter((problem) => !isError(problem));
  return [...problems.filter(isError).slice(0, MAX_KEPT_PROBLEMS), ...warnings.slice(0, MAX_KEPT_PROBLEMS)];
}

export class HtaccessCache {
  /** Only a report needs every statement and problem. */
  protected readonly keepsDetails: boolean = false;
  private readonly files = new FileCache<Version>({
    maxFileBytes: MAX_HTACCESS_BYTES,
    maxTotalBytes: MAX_CACHED_BYTES,
  });

  constructor(private readonly config: ServerConfig) {}

  /** Throws when the file cannot be read. */
  get(
    file: string,
    info: FileInfo,
    policy: OverridePolicy,
    site = '',
    beforeStep?: () => void,
    rights?: FileRights,
  ): Htaccess {
    return this.jobFor(this.files.get(file, info, newVersion, site, rights), file, policy, site).atOnce(beforeStep);
  }

  /** Like `get`, but a large file is parsed in turns, and one on a slow file system is read off the event loop. */
  fetch(
    file: string,
    info: FileInfo,
    policy: OverridePolicy,
    site: string,
    rights?: FileRights,
  ): MaybePromise<Htaccess> {
    const version = this.files.fetch(file, info, newVersion, site, rights);
    if (version instanceof Promise) return this.parseLater(version, file, policy, site);
    return this.jobFor(version, file, policy, site).inTurns(site);
  }

  private async parseLater(read: Promise<Version>, file: string, policy: OverridePolicy, site: string) {
    return this.jobFor(await read, file, policy, site).inTurns(site);
  }

  private jobFor(version: Version, file: string, policy: OverridePolicy, site: string): Job<Htaccess> {
    let reading = version.byPolicy.get(policy.key);
    if (!reading) {
      reading = { job: undefined, retryAt: undefined, existing: new Set(), latest: undefined };
      version.byPolicy.set(policy.key, reading);
    }
    if (!reading.job || (reading.retryAt !== undefined && Date.now() > reading.retryAt)) {
      reading.retryAt = undefined;
      reading.job = new Job(this.parse(version, reading, file, policy, site));
    }
    return reading.job;
  }

  private *parse(version: Version, reading: Reading, file: string, policy: OverridePolicy, site: string) {
    const testedFiles = new Map<string, boolean>();
    const { existing } = reading;
    const parsed = yield* parseInSteps(version.content, file, policy, this.config, (path) => {
      if (testedFiles.size >= MAX_TESTED_FILES && !testedFiles.has(path)) {
        throw new ConfigError(`exceeds the limit of ${MAX_TESTED_FILES} tested files in one .htaccess`);
      }
      testedFiles.set(path, existing.has(path));
      return existing.has(path);
    });
    const htaccess: Htaccess = Object.assign(parsed, {
      warningsLogged: reading.latest?.warningsLogged ?? false,
      testedFiles,
      outdate(found: ReadonlySet<string>): void {
        if (reading.latest !== htaccess) return;
        Object.assign(reading, { job: undefined, existing: found, latest: { ...htaccess } });
      },
    });
    if (!this.keepsDetails) Object.assign(htaccess, { statements: [], problems: firstOfEachSeverity(parsed.problems) });
    if (parsed.isBroken) reading.retryAt = Date.now() + RETRY_BROKEN_AFTER_MS + parsed.bytes * RETRY_MS_PER_BYTE;
    reading.latest = htaccess;
    this.files.reweigh(file, version, parsed.bytes * version.byPolicy.size, site);
    return htaccess;
  }
}
