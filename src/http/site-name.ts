import type { Host } from '../config/server-config.ts';
import { place } from '../config/source.ts';
import { serverName } from './core-settings.ts';

/** Names a culprit in the log. Several hosts may have one ServerName, so it also says where the host is defined. */
export function describeSite(host: Host): string {
  const { name } = host.settings.peek(serverName);
  return host.main ? `the site ${name} (${place(host.layer.source)})` : `the main server ${name}`;
}
