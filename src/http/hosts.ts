import type { Host, ServerConfig } from '../config/server-config.ts';
import { formatEndpoint } from '../support/address.ts';
import { lowerCase } from '../support/bytes.ts';
import { compileWildcard, type WildcardTest } from '../support/fnmatch.ts';
import { type HostAddress, hostAddresses, serverAliases, serverName } from './core-settings.ts';

const earlier = (one: Host | undefined, other: Host | undefined): Host | undefined =>
  one && other ? (one.index <= other.index ? one : other) : (one ?? other);

/** The hosts that share an address and port. The first in the file that answers to a name gets it. */
export class HostGroup {
  readonly hosts: Host[] = [];
  private readonly byName = new Map<string, Host>();
  /** Aliases of the form `*.suffix`, the common wildcard, are looked up instead of tried one by one. */
  private readonly bySuffix = new Map<string, Host>();
  private readonly byWildcard: { matches: WildcardTest; host: Host }[] = [];
  private readonly byAddressName = new Map<string, Host>();

  constructor(readonly first: Host) {}

  add(host: Host, address: HostAddress): void {
    const claim = (names: Map<string, Host>, name: string): unknown => names.has(name) || names.set(name, host);
    if (this.hosts.at(-1) !== host) this.hosts.push(host);
    if (address.name) claim(this.byAddressName, address.name);
    for (const name of [host.settings.peek(serverName).name, ...(host.layer.own(serverAliases) ?? [])].map(lowerCase)) {
      if (!/[*?]/.test(name)) claim(this.byName, name);
      else if (/^\*\.[^*?]+$/.test(name)) claim(this.bySuffix, name.slice(1));
      else this.byWildcard.push({ matches: compileWildcard(name), host });
    }
  }

  /** `name` is in lower case. */
  named(name: string): Host | undefined {
    let found = this.byName.get(name);
    if (this.bySuffix.size > 0) {
      for (let dot = name.indexOf('.'); dot >= 0; dot = name.indexOf('.', dot + 1)) {
        found = earlier(found, this.bySuffix.get(name.slice(dot)));
      }
    }
    for (const { matches, host } of this.byWildcard) {
      if (found && found.index <= host.index) break;
      if (matches(name)) return host;
    }
    return found ?? this.byAddressName.get(name);
  }
}

const addressKey = (address = '*', port: number | string = '*'): string => formatEndpoint(address, port);

export class HostTable {
  /** By `address:port`, with `*` for either. */
  readonly groups = new Map<string, HostGroup>();
  private readonly mainOnly: HostGroup;

  constructor(config: ServerConfig) {
    this.mainOnly = new HostGroup(config.main);
    this.mainOnly.add(config.main, { address: undefined, port: undefined });
    for (const host of config.hosts) {
      for (const address of host.layer.own(hostAddresses) ?? []) {
        const key = addressKey(address.address, address.port);
        const group = this.groups.get(key) ?? new HostGroup(host);
        this.groups.set(key, group);
        group.add(host, address);
      }
    }
  }

  groupAt(address: string, port: number): HostGroup {
    const { groups } = this;
    return (
      groups.get(addressKey(address, port)) ??
      groups.get(addressKey(address)) ??
      groups.get(addressKey(undefined, port)) ??
      groups.get(addressKey()) ??
      this.mainOnly
    );
  }
}
