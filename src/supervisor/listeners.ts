import net from 'node:net';
import type { ServerConfig } from '../config/server-config.ts';
import { type ListenAddress, listenAddresses } from '../config/server-settings.ts';
import { place } from '../config/source.ts';
import { formatEndpoint } from '../support/address.ts';
import { bindPort, type PortHandle } from '../support/internals/bound-socket.ts';

const ADVICE: Record<string, string> = {
  EADDRINUSE: 'the port is taken: stop the other server, or run beside it with --port-offset',
  EACCES: 'ports below 1024 need root',
  EADDRNOTAVAIL: 'this machine has no such address',
};

/** A Listen line, as the kernel is asked for it. */
interface WantedPort extends ListenAddress {
  name: string;
  boundPort: number;
  isIpv6Only: boolean;
}

export interface OpenPort extends WantedPort {
  handle: PortHandle;
}

function portsOf({ main, snapshot }: ServerConfig): WantedPort[] {
  const lines = main.settings.get(listenAddresses);
  return lines.map((line) => {
    const boundPort = line.port + snapshot.portOffset;
    const isIpv6Only =
      line.address === '::' && lines.some(({ address, port }) => port === line.port && net.isIPv4(address ?? ''));
    return { ...line, name: formatEndpoint(line.address ?? '*', boundPort), boundPort, isIpv6Only };
  });
}

export const describePorts = (config: ServerConfig): string =>
  portsOf(config)
    .map(({ name }) => name)
    .join(', ');

const isSame = (one: WantedPort, other: WantedPort): boolean =>
  one.name === other.name && one.isIpv6Only === other.isIpv6Only;

function covers({ address, isIpv6Only }: WantedPort, other: WantedPort): boolean {
  if (address === '0.0.0.0') return net.isIPv4(other.address ?? '');
  if (isIpv6Only) return net.isIPv6(other.address ?? '');
  return address === undefined || address === '::';
}

/** The kernel lets only one of two such sockets listen. */
const overlap = (one: WantedPort, other: WantedPort): boolean =>
  one.port === other.port && !isSame(one, other) && (covers(one, other) || covers(other, one));

function bind(wanted: WantedPort): OpenPort {
  const { address, boundPort, isIpv6Only, name, source } = wanted;
  const handle = bindPort(address, boundPort, isIpv6Only);
  if (typeof handle !== 'string') return { ...wanted, handle };
  const advice = ADVICE[handle] ? `: ${ADVICE[handle]}` : '';
  throw new Error(`${place(source)}: cannot listen on ${name} (${handle})${advice}`);
}

function refuseUnusable(config: ServerConfig, wanted: WantedPort[]): void {
  if (wanted.length === 0)
    throw new Error(`${config.snapshot.file}: there is no Listen directive: add one, such as "Listen 127.0.0.1:8080"`);
  for (const port of wanted) {
    const rival = wanted.find((other) => overlap(port, other));
    if (rival)
      throw new Error(
        `${place(rival.source)}: cannot listen on both ${rival.name} and ${port.name} (${place(port.source)}): keep the one that includes the other`,
      );
  }
}

/** The server's ports. They stay open while workers come and go. */
export class Listeners {
  private held: OpenPort[] = [];

  /** Binds what is not bound yet, unless one of our own is in its way. Throws when a port cannot be had. */
  open(config: ServerConfig): void {
    const wanted = portsOf(config);
    refuseUnusable(config, wanted);
    for (const port of wanted)
      if (!this.held.some((held) => isSame(held, port) || overlap(held, port))) this.held.push(bind(port));
  }

  /** Those of its ports that are open. */
  of(config: ServerConfig): OpenPort[] {
    const wanted = portsOf(config);
    return this.held.filter((held) => wanted.some((port) => isSame(held, port)));
  }

  inTheWayOf(config: ServerConfig): OpenPort[] {
    const wanted = portsOf(config);
    return this.held.filter((held) => wanted.some((port) => overlap(held, port)));
  }

  close(ports: readonly OpenPort[]): void {
    for (const { handle } of ports) handle.close();
    this.held = this.held.filter((held) => !ports.includes(held));
  }

  /** Closes every port but those of this config. */
  keepOnly(config: ServerConfig | undefined): void {
    const kept = config ? this.of(config) : [];
    this.close(this.held.filter((held) => !kept.includes(held)));
  }
}
