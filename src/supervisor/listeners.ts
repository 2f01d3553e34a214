import net from 'node:net';
import { getSystemErrorName } from 'node:util';
import type { ServerConfig } from '../config/server-config.ts';
import { place } from '../config/source.ts';
import { type ListenAddress, listenAddresses } from '../modules/core/listen.ts';
import { formatEndpoint } from '../support/address.ts';

/** The part of Node's TCP handle that is used here. */
interface BoundHandle {
  fd: number;
  getsockname(into: object): number;
  close(): void;
}

/** What node:cluster itself uses to hold a port that it does not accept on. There is no public way to do that. */
const { _createServerHandle: bindHandle } = net as unknown as {
  _createServerHandle(
    address: string | null,
    port: number,
    family: number,
    fd: undefined,
    flags: number,
  ): BoundHandle | number;
};

const IPV6_ONLY = 1;
const ADVICE: Record<string, string> = {
  EADDRINUSE:
    'the port is taken: stop the other server, or run beside it with --port-offset (moving between * and one address of a port needs a stop and a start)',
  EACCES: 'ports below 1024 need root',
  EADDRNOTAVAIL: 'this machine has no such address',
};

export interface BoundListener {
  listen: ListenAddress;
  descriptor: number;
}

function bind({ address, port, source }: ListenAddress, offset: number, isIpv6Only: boolean): BoundHandle {
  const handle = bindHandle(
    address ?? null,
    port + offset,
    net.isIP(address ?? '') || 4,
    undefined,
    isIpv6Only ? IPV6_ONLY : 0,
  );
  // libuv holds back EADDRINUSE until the socket is next used.
  const status = typeof handle === 'number' ? handle : handle.getsockname({});
  if (typeof handle !== 'number') {
    if (status === 0) return handle;
    handle.close();
  }
  const code = getSystemErrorName(status);
  throw new Error(
    `${place(source)}: cannot listen on ${formatEndpoint(address ?? '*', port + offset)} (${code})${ADVICE[code] ? `: ${ADVICE[code]}` : ''}`,
  );
}

const keyOf = ({ address, port }: ListenAddress): string => formatEndpoint(address ?? '*', port);

/** The server's ports. They stay open while workers come and go, so no connection is refused in between. */
export class Listeners {
  private readonly handles = new Map<string, BoundHandle>();

  /** Binds what is not bound yet. Throws when a port cannot be had. */
  open(config: ServerConfig): BoundListener[] {
    const wanted = config.main.settings.get(listenAddresses);
    if (wanted.length === 0)
      throw new Error(
        `${config.snapshot.file}: there is no Listen directive: add one, such as "Listen 127.0.0.1:8080"`,
      );
    return wanted.map((listen) => {
      const hasIpv4Twin =
        listen.address === '::' &&
        wanted.some(({ address, port }) => port === listen.port && net.isIPv4(address ?? ''));
      const handle = this.handles.get(keyOf(listen)) ?? bind(listen, config.snapshot.portOffset, hasIpv4Twin);
      this.handles.set(keyOf(listen), handle);
      return { listen, descriptor: handle.fd };
    });
  }

  /** Closes every port but those of this config. */
  keepOnly(config: ServerConfig | undefined): void {
    const kept = new Set(config?.main.settings.get(listenAddresses).map(keyOf));
    for (const [key, handle] of this.handles) {
      if (kept.has(key)) continue;
      handle.close();
      this.handles.delete(key);
    }
  }
}
