// What mpm-itk and mod_ruid2 have in common: each gives a host one user.
import { siteUser, suexecIdentity } from '../../config/identity.ts';
import type { Host, ServerConfig } from '../../config/server-config.ts';
import type { Setting } from '../../config/settings.ts';
import { place, type Source } from '../../config/source.ts';
import { type Identity, isRoot } from '../../support/accounts.ts';
import type { Supervision } from '../module.ts';

export const ONE_USER_TO_A_HOST = 'name one user for the whole <VirtualHost>';

/** Of the two modules mpm-itk comes first, and its user holds. */
export const hasSiteUser = ({ layer }: Host): boolean => layer.has(siteUser);

export function assign(config: ServerConfig, host: Host, identity: Required<Identity>, source: Source): void {
  host.layer.set(siteUser, identity, source);
  const suexec = host.settings.peek(suexecIdentity);
  if (!suexec || suexec.uid === identity.uid) return;
  const other = `SuexecUserGroup (${place(host.settings.sourceOf(suexecIdentity) ?? source)}) names ${suexec.user}`;
  config.report('error', `this site runs as ${identity.user}, but ${other}: remove one of the two lines`, source);
}

/**
 * The supervisor picks a program's user by the host alone, since which sections a request has matched is only a
 * worker's word. So a section may repeat what its host says, and nothing else.
 */
export function refuseChangesInSections<T>(config: ServerConfig, name: string, setting: Setting<T>): void {
  for (const { layer, host } of config.sections) {
    if (!layer.has(setting)) continue;
    const said = JSON.stringify(layer.own(setting));
    // A section of the main server holds for every host.
    const reached = host === config.main ? config.hosts : [host];
    if (reached.every(({ settings }) => JSON.stringify(settings.peek(setting)) === said)) continue;
    const message = `${name} in a section can only repeat what its host says: ${ONE_USER_TO_A_HOST}`;
    config.report('error', message, layer.sourceOf(setting), 'unsupported');
  }
}

export function requireRoot({ config }: Supervision): void {
  for (const { layer } of isRoot() ? [] : config.hosts) {
    const identity = layer.own(siteUser);
    if (!identity || identity.uid === process.getuid?.()) continue;
    const where = place(layer.sourceOf(siteUser) ?? layer.source);
    throw new Error(`${where}: only a server that is started as root can run a site as ${identity.user}`);
  }
}
