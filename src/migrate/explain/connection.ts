import { isIP } from 'node:net';
import { type ListenAddress, listenAddresses } from '../../config/server-settings.ts';
import { hostAddresses } from '../../http/core-settings.ts';
import type { Connection } from '../../http/exchange.ts';
import type { Runtime } from '../../http/runtime.ts';
import { tlsProfile } from '../../http/tls-profile.ts';
import { canonicalAddress } from '../../support/address.ts';
import { lowerCase } from '../../support/bytes.ts';
import { escapeUnsendable } from '../url.ts';

export interface Question {
  url: string;
  method: string;
  headers: readonly (readonly [string, string])[];
  client: string;
  /** The server's address, where the config has more than one. */
  address: string | undefined;
}

export interface Arrival {
  connection: Connection;
  target: string;
  headers: string[];
  /** What had to be assumed. */
  remarks: string[];
}

// Not `new URL`, which would resolve dot segments before the server could show what it makes of them.
const URL_PARTS =
  /^(?:(?:(https?):\/\/)?(?:([^/?#]*)@)?(\[[\da-f:.]+\]|[\w.-]+)(?::(\d{1,5}))?)?([/?][^#]*)?(?:#.*)?$/is;
const CLIENT_PORT = 50_000;

const isSpecific = (address: string | undefined): address is string =>
  address !== undefined && address !== '0.0.0.0' && address !== '::';

const literalAddress = (name = ''): string | undefined => [name.replace(/^\[|\]$/g, '')].find(isIP);

/** No name is looked up: the address is the one at which the config itself serves that name. */
function addressFor(name: string, port: number, listens: readonly ListenAddress[], { config, hosts }: Runtime): string {
  const written = new Set(
    [...listens, ...config.hosts.flatMap(({ layer }) => layer.own(hostAddresses) ?? [])]
      .filter((candidate) => (candidate.port ?? port) === port)
      .map(({ address }) => address)
      .filter(isSpecific),
  );
  const isEverywhere = listens.some((listen) => listen.port === port && !isSpecific(listen.address));
  const candidates = isEverywhere ? ['127.0.0.1', ...written] : [...written, '127.0.0.1'];
  return candidates.find((address) => hosts.groupAt(address, port).named(name)) ?? (candidates[0] as string);
}

/** The connection and the request head that a client would make of the question. */
export function arrivalOf(question: Question, runtime: Runtime): Arrival {
  const [, scheme, credentials, name, digits, path = '/'] = URL_PARTS.exec(question.url) ?? [];
  if ((name === undefined && question.url[0] !== '/') || Number(digits) > 65535) {
    throw new Error(`--explain takes a URL such as http://example.org/page or /page, got "${question.url}"`);
  }
  const { main, snapshot } = runtime.config;
  const listens = main.settings.get(listenAddresses);
  const isSecure = lowerCase(scheme ?? '') === 'https';
  const asked = Number(digits ?? (isSecure ? 443 : 80));
  const listen = listens.find(({ port }) => port + snapshot.portOffset === asked || port === asked);
  const standIn =
    digits === undefined ? listens.find(({ protocol }) => (protocol === 'https') === isSecure) : undefined;
  const port = (listen ?? standIn)?.port ?? asked;
  const remarks = listen ? [] : [`no Listen has port ${asked}${standIn ? `, so port ${port} is taken` : ''}`];

  const headers = [...question.headers];
  const given = (key: string): string | undefined => headers.find(([header]) => lowerCase(header) === key)?.[1];
  const host = given('host') ?? (name === undefined ? 'localhost' : name + (digits ? `:${digits}` : ''));
  if (given('host') === undefined) headers.unshift(['Host', host]);
  if (credentials && !given('authorization')) headers.push(['Authorization', `Basic ${btoa(credentials)}`]);

  const localAddress = canonicalAddress(
    question.address ??
      literalAddress(name) ??
      addressFor(lowerCase(host).replace(/:\d*$/, ''), port, listens, runtime),
  );
  const connection: Connection = {
    remoteAddress: canonicalAddress(question.client),
    remotePort: CLIENT_PORT,
    localAddress,
    localPort: port,
    hosts: runtime.hosts.groupAt(localAddress, port),
    isSecure,
    requestCount: 1,
  };
  const speaksTls = Boolean(connection.hosts.first.settings.get(tlsProfile));
  if ((listen ?? standIn) && speaksTls !== isSecure) {
    remarks.push(`port ${port} speaks ${speaksTls ? 'HTTPS' : 'plain HTTP'}, so a real client would not get this far`);
  }
  return {
    connection,
    target: escapeUnsendable(path[0] === '/' ? path : `/${path}`),
    headers: headers.flat(),
    remarks,
  };
}
