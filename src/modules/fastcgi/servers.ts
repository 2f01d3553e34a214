// The applications that the config declares. As in mod_fastcgi they belong to the whole server, wherever their lines stand.
import { configuredIdentity, programIdentity, serverIdentity, suexecIdentity } from '../../config/identity.ts';
import type { Host, ServerConfig } from '../../config/server-config.ts';
import { defineSetting } from '../../config/settings.ts';
import type { Source } from '../../config/source.ts';
import type { Identity } from '../../support/accounts.ts';
import { DEFAULT_OPTIONS, type Options } from './options.ts';

export interface DeclaredServer {
  kind: 'static' | 'external';
  path: string;
  options: Options;
  /** Where its line stands. */
  host: Host;
  source: Source;
}

/** All four are kept in the main server's layer. Under FastCgiWrapper a path has one server for each user. */
export const declaredServers = defineSetting<Map<string, DeclaredServer[]> | undefined>(undefined);
export const dynamicOptions = defineSetting(DEFAULT_OPTIONS);
export const ipcDirectory = defineSetting<string | undefined>(undefined);
export const usesWrapper = defineSetting(false);

export function socketPathOf(config: ServerConfig, socket: string): string {
  const directory = config.main.layer.own(ipcDirectory) ?? 'logs/fastcgi';
  return config.path(socket[0] === '/' ? socket : `${directory}/${socket}`);
}

function namedIdentity({ options: { user, gid } }: DeclaredServer): Identity | undefined {
  return user && gid !== undefined ? { user: user.name, uid: user.uid, gid } : undefined;
}

const suexecOrServer = ({ settings }: Host): Identity =>
  settings.peek(suexecIdentity) ?? settings.get(configuredIdentity);

/** Under FastCgiWrapper a server answers only the hosts of its own user and group. */
export function isFor(config: ServerConfig, server: DeclaredServer, host: Host | DeclaredServer): boolean {
  if (!config.main.layer.own(usesWrapper)) return true;
  const [own, other] = [server, host].map((one) =>
    'kind' in one ? (namedIdentity(one) ?? suexecOrServer(one.host)) : suexecOrServer(one),
  ) as [Identity, Identity];
  return own.uid === other.uid && own.gid === other.gid;
}

/** A server's path stands for everything below it too. */
export function serverFor(config: ServerConfig, host: Host, filename: string): DeclaredServer | undefined {
  const byPath = config.main.layer.own(declaredServers);
  if (!byPath) return undefined;
  for (let end = filename.length; end > 0; end = filename.lastIndexOf('/', end - 1)) {
    const server = byPath.get(filename.slice(0, end))?.find((one) => isFor(config, one, host));
    if (server) return server;
  }
  return undefined;
}

/** Without FastCgiWrapper, SuexecUserGroup does not reach a FastCgiServer. */
export function identityOfServer(config: ServerConfig, host: Host): ReturnType<typeof programIdentity> {
  const own = programIdentity(config, host);
  if (!own.isSuexec || config.main.layer.own(usesWrapper)) return own;
  return { identity: serverIdentity(config), isSuexec: false };
}
