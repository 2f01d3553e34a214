// Asks each host for `/`, to hold fcgidd's answers against Apache's.
import { request as httpRequest } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { isIP } from 'node:net';
import { networkInterfaces } from 'node:os';
import type { ServerConfig } from '../../config/server-config.ts';
import { type ListenAddress, listenAddresses } from '../../config/server-settings.ts';
import { hostAddresses, serverName } from '../../http/core-settings.ts';
import { HostTable } from '../../http/hosts.ts';
import { formatEndpoint } from '../../support/address.ts';

const PATIENCE_MS = 20_000;
const AT_ONCE = 4;

export interface Target {
  address: string;
  port: number;
  host: string;
}

export interface Answer extends Target {
  isTls: boolean;
  /** 0 when there was none. */
  status: number;
}

export function isAnswer(value: Partial<Answer> | null): boolean {
  const { address = '', port, host, isTls, status } = value ?? {};
  return (
    isIP(address) !== 0 &&
    [port, status].every(Number.isInteger) &&
    typeof host === 'string' &&
    typeof isTls === 'boolean'
  );
}

/** A virtual host may name an address that has moved to another machine, which is not ours to ask. */
function ownAddresses(): (address: string) => boolean {
  const own = new Set(
    Object.values(networkInterfaces()).flatMap((entries = []) => entries.map(({ address }) => address)),
  );
  return (address) => address.startsWith('127.') || own.has(address);
}

function addressesBehind({ address }: ListenAddress, ofHosts: readonly string[]): string[] {
  if (address === undefined) return ['127.0.0.1', ...ofHosts];
  if (address === '0.0.0.0') return ['127.0.0.1', ...ofHosts.filter((one) => isIP(one) === 4)];
  return address === '::' ? ['::1', ...ofHosts.filter((one) => isIP(one) === 6)] : [address];
}

/** Every host at every port of this machine where it can be reached. */
export function targetsOf(config: ServerConfig): Target[] {
  const table = new HostTable(config);
  const isOwn = ownAddresses();
  const ofHosts = config.hosts.flatMap(({ layer }) => layer.own(hostAddresses) ?? []);
  const targets = config.main.settings.get(listenAddresses).flatMap((listen) => {
    const { port } = listen;
    const atPort = ofHosts.filter((one) => (one.port ?? port) === port).flatMap(({ address }) => address ?? []);
    return [...new Set(addressesBehind(listen, atPort))]
      .filter(isOwn)
      .flatMap((address) =>
        table
          .groupAt(address, port)
          .hosts.map(({ settings }) => ({ address, port, host: settings.peek(serverName).name })),
      );
  });
  return [...new Map(targets.map((target) => [describeTarget(target), target])).values()];
}

export const describeTarget = ({ host, address, port }: Target): string =>
  `${host} at ${formatEndpoint(address, port)}`;

function ask({ address, port, host }: Target, isTls: boolean): Promise<Answer> {
  const name = isIP(host) === 6 ? `[${host}]` : host;
  return new Promise<number>((resolve) => {
    const options = {
      host: address,
      port,
      headers: { host: port === (isTls ? 443 : 80) ? name : `${name}:${port}`, 'user-agent': 'fcgidd-switch' },
      servername: isIP(host) ? '' : host,
      rejectUnauthorized: false,
      agent: false,
      signal: AbortSignal.timeout(PATIENCE_MS),
    };
    (isTls ? httpsRequest : httpRequest)(options, (response) => {
      resolve(response.statusCode ?? 0);
      response.destroy();
    })
      .on('error', () => resolve(0))
      .end();
  })
    .catch(() => 0)
    .then((status) => ({ address, port, host, isTls, status }));
}

async function fewAtOnce<Item, Result>(
  items: readonly Item[],
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  const queue = items.entries();
  const serveQueue = async (): Promise<void> => {
    for (const [index, item] of queue) results[index] = await work(item);
  };
  await Promise.all(Array.from({ length: AT_ONCE }, serveQueue));
  return results;
}

/** Any port may speak TLS, and Apache answers plain HTTP there with 400. */
export function askFirst(targets: readonly Target[]): Promise<Answer[]> {
  return fewAtOnce(targets, async (target) => {
    const plain = target.port === 443 ? undefined : await ask(target, false);
    if (plain && plain.status !== 400) return plain;
    const secure = await ask(target, true);
    return secure.status === 0 ? (plain ?? (await ask(target, false))) : secure;
  });
}

/** From a page, through a refusal and a server error, to no answer. */
const rankOf = (status: number): number => (status === 0 ? 3 : Number(status >= 400) + Number(status >= 500));

/** A host fails if it answers worse than it did, or shows what it refused. */
export function isFailure(before: number, now: number): boolean {
  return rankOf(now) > rankOf(before) || ((before === 401 || before === 403) && now >= 200 && now < 300);
}

/** A host that fails gets a second try, since an application's first request may find it cold. */
export function askAgain(answers: readonly Answer[]): Promise<{ before: Answer; now: number }[]> {
  return fewAtOnce(answers, async (before) => {
    const { status } = await ask(before, before.isTls);
    return { before, now: isFailure(before.status, status) ? (await ask(before, before.isTls)).status : status };
  });
}
