import { FileCache } from '../support/file-cache.ts';
import type { FileInfo } from '../support/file-info.ts';
import { directoryOf } from '../support/url.ts';
import { applyStatements } from './apply.ts';
import type { OverridePolicy } from './override.ts';
import { ConfigReader } from './reader.ts';
import type { ServerConfig } from './server-config.ts';
import { Layer } from './settings.ts';
import { isError, type Problem, type Statement, wholeFile } from './source.ts';

export const MAX_HTACCESS_BYTES = 1024 * 1024;
const MAX_CACHED_BYTES = 8 * 1024 * 1024;

export interface Htaccess {
  layer: Layer;
  policy: OverridePolicy;
  statements: Statement[];
  problems: Problem[];
  isBroken: boolean;
  /** Warnings are logged once per version of the file; errors with every request that they refuse. */
  warningsLogged: boolean;
}

export function parseHtaccess(content: Buffer, file: string, policy: OverridePolicy, config: ServerConfig): Htaccess {
  const reader = new ConfigReader(config.snapshot, config.registry, 'htaccess');
  const statements = reader.readBytes(content, file);
  const { problems } = reader;
  const layer = new Layer(wholeFile(file));
  const section = { kind: 'directory', path: directoryOf(file), isPattern: false } as const;
  applyStatements(statements, { config, problems, context: 'directory', host: config.main, layer, section, policy });
  return { layer, policy, statements, problems, isBroken: problems.some(isError), warningsLogged: false };
}

/** A broken file may be mended from outside, as when the wrapper that it names is installed. */
const RETRY_BROKEN_AFTER_MS = 1000;

interface Version {
  content: Buffer;
  /** It holds an IfFile, which Apache judges anew for each request. */
  testsOtherFiles: boolean;
  /** Hosts that share a directory may allow it different things. */
  byPolicy: Map<string, { htaccess: Htaccess; parsedAt: number }>;
}

function newVersion(content: Buffer): Version {
  // Without its zero bytes, UTF-16 can be searched like any other encoding.
  const testsOtherFiles = /<iffile/i.test(content.toString('latin1').replace(/\0/g, ''));
  return { content, testsOtherFiles, byPolicy: new Map() };
}

export class HtaccessCache {
  private readonly files = new FileCache<Version>({
    maxFileBytes: MAX_HTACCESS_BYTES,
    maxTotalBytes: MAX_CACHED_BYTES,
  });

  constructor(private readonly config: ServerConfig) {}

  /** Throws when the file cannot be read. */
  get(file: string, info: FileInfo, policy: OverridePolicy): Htaccess {
    const { content, testsOtherFiles, byPolicy } = this.files.get(file, info, newVersion);
    const known = byPolicy.get(policy.key);
    const isDueForRetry = known?.htaccess.isBroken && Date.now() - known.parsedAt > RETRY_BROKEN_AFTER_MS;
    if (known && !isDueForRetry && !testsOtherFiles) return known.htaccess;
    const htaccess = parseHtaccess(content, file, policy, this.config);
    htaccess.warningsLogged = known?.htaccess.warningsLogged ?? false;
    byPolicy.set(policy.key, { htaccess, parsedAt: Date.now() });
    return htaccess;
  }
}
