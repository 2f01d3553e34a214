import { posix } from 'node:path';
import type { Htaccess } from '../../config/htaccess.ts';
import { accessFileNames, allowOverride, type OverridePolicy, overridePolicy } from '../../config/override.ts';
import type { Host, ServerConfig } from '../../config/server-config.ts';
import { listenAddresses } from '../../config/server-settings.ts';
import { place, wholeFile } from '../../config/source.ts';
import { documentRoot } from '../../http/core-settings.ts';
import { walkDirectories } from '../../http/directory-walk.ts';
import { Request } from '../../http/request.ts';
import { directorySections } from '../../http/sections.ts';
import { Table } from '../../http/table.ts';
import { withoutWaiting } from '../../http/waiting.ts';
import { errorMessage } from '../../support/errors.ts';
import type { FileInfo } from '../../support/file-info.ts';
import { baseNameOf, escapePath } from '../../support/url.ts';
import { DryExchange, DryRuntime, overrideLogging, RecordingHtaccessCache } from '../dry-run.ts';
import { type Listing, listTree, realPath } from '../file-tree.ts';
import { type ServedRoot, servedRoot } from '../served-roots.ts';
import type { AuditedLine, Finding } from './finding.ts';

/** Lets a walk go on below a broken file, so that one run reports the files there too. */
class LenientCache extends RecordingHtaccessCache {
  override get(file: string, info: FileInfo, policy: OverridePolicy): Htaccess {
    return { ...super.get(file, info, policy), isBroken: false, warningsLogged: true };
  }
}

export interface Root extends ServedRoot {
  host: Host;
  listings: Listing[];
}

const hasOwnFileRules = ({ layer }: Host): boolean => layer.has(directorySections) || layer.has(accessFileNames);

/** The hosts that can get a request. The main server stands for those that say nothing about files. */
function distinctHosts({ config, hosts: table }: DryRuntime): Host[] {
  const { main, hosts } = config;
  const distinct = hosts.slice(1).filter((host) => hasOwnFileRules(host) || host.layer.has(documentRoot));
  const listens = main.settings.get(listenAddresses);
  const isReached = listens.some(({ address = '0.0.0.0', port }) => table.groupAt(address, port).first === main);
  return isReached || listens.length === 0 || distinct.length < hosts.length - 1 ? [main, ...distinct] : distinct;
}

function servedRoots(runtime: DryRuntime, lines: readonly AuditedLine[]): Omit<Root, 'listings'>[] {
  const hosts = distinctHosts(runtime);
  // Every host inherits the main server's aliases, and may put its own AllowOverride on them.
  const heirs = [...hosts.filter((host) => !hasOwnFileRules(host)).slice(0, 1), ...hosts.filter(hasOwnFileRules)];
  const aliases = lines.flatMap((line) => {
    const root = line.name === 'documentroot' ? undefined : servedRoot(line);
    if (!root) return [];
    return (line.host.main ? [line.host] : heirs).map((host) => ({
      ...root,
      path: runtime.config.path(root.path),
      host,
    }));
  });
  return [
    ...hosts.map((host) => ({ path: host.settings.get(documentRoot), url: '/', isScript: false, host })),
    ...aliases,
  ];
}

function whyUnread(file: string, { settings, host }: Request, failure: string | undefined): Finding {
  const source = wholeFile(file);
  if (failure?.startsWith('cannot read'))
    return { severity: 'error', kind: 'unreadable', message: failure, source, isUnexamined: true };
  const policy = settings.get(overridePolicy);
  const line = settings.sourceOf(allowOverride);
  const reason =
    line && !policy ? `AllowOverride is None there (${place(line)})` : 'AccessFileName chooses another file';
  const message =
    policy?.isNotGiven && !failure && host.settings.get(accessFileNames).includes(baseNameOf(file))
      ? 'has no AllowOverride, so a directive in it gives 500 for its directory, here as on Apache'
      : `is ignored, here as on Apache, so its rules protect nothing: ${failure ?? reason}`;
  return { severity: 'warning', kind: 'htaccess-ignored', message, source };
}

/** Goes through what a config serves, and asks the server's own directory walk which .htaccess files count. */
export class Survey {
  readonly runtime: DryRuntime;
  readonly roots: Root[];
  readonly findings: Finding[] = [];
  /** The files that count, by their real paths, each with a host that reads it. */
  readonly read = new Map<string, { htaccess: Htaccess; host: Host }>();
  /** Why each file that the search came upon would not count, by its real path. */
  private readonly unread = new Map<string, Finding>();

  constructor(config: ServerConfig, lines: readonly AuditedLine[]) {
    overrideLogging(config, 'warn', ({ message }) => message);
    this.runtime = new DryRuntime(config, new LenientCache(config));
    const trees = new Map<string, Listing[]>();
    this.roots = servedRoots(this.runtime, lines).map((root) => {
      const path = posix.join(root.path, '/');
      const listings = trees.get(path) ?? [...listTree(path)];
      trees.set(path, listings);
      return { ...root, path, listings };
    });
    for (const root of this.roots) this.visit(root);
    for (const [real, finding] of this.unread) if (!this.read.has(real)) this.findings.push(finding);
  }

  /** A request that has been through no phase, and for which nothing will be run. */
  requestFor(host: Host, filename: string): Request {
    const local = { remoteAddress: '127.0.0.1', remotePort: 0, localAddress: '127.0.0.1', localPort: 80 };
    const hosts = this.runtime.hosts.groupAt(local.localAddress, local.localPort);
    const connection = { ...local, hosts, isSecure: false, requestCount: 1 };
    const exchange = new DryExchange(connection, { method: 'GET', target: '/', headers: [] }, { note() {} });
    return Object.assign(new Request(this.runtime, exchange, host, new Table()), { filename });
  }

  /** The same for a file below a root, with the URL that leads to it. */
  requestBelow({ host, url, path }: Root, file: string, isOnlyNamed: boolean): Request {
    const uri = `${url?.replace(/\/$/, '') ?? ''}/${file.slice(path.length)}`;
    return Object.assign(this.requestFor(host, file), { uri, target: escapePath(uri), isOnlyNamed });
  }

  private visit({ host, listings }: Root): void {
    const wanted = [...host.settings.get(accessFileNames), '.htaccess'];
    for (const [index, { directory, names, failure }] of listings.entries()) {
      if (failure) {
        const message = `was not searched for .htaccess files: ${failure}`;
        this.findings.push({
          severity: 'warning',
          kind: 'unreadable',
          message,
          source: wholeFile(directory),
          isUnexamined: true,
        });
      }
      const files = names.filter((name) => wanted.includes(name)).map((name) => directory + name);
      // The root is walked in any case, for the files above it.
      if (files.length > 0 || index === 0) this.walkTo(host, directory, files);
    }
  }

  private walkTo(host: Host, directory: string, files: readonly string[]): void {
    const request = this.requestFor(host, directory);
    const { seen } = this.runtime.htaccess;
    seen.clear();
    let failure: string | undefined;
    try {
      // A walk that may not wait has ended when it returns.
      void withoutWaiting(request, walkDirectories, undefined);
    } catch (error) {
      failure = errorMessage(error);
    }
    for (const [file, htaccess] of seen) {
      // Apache refuses its lines too, so it is reported as switched off and not as an obstacle.
      if (htaccess.policy.isNotGiven) continue;
      const real = realPath(file);
      if (!this.read.has(real) || htaccess.isBroken) this.read.set(real, { htaccess, host });
    }
    for (const file of files) this.unread.set(realPath(file), whyUnread(file, request, failure));
  }
}
