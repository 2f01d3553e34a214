import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import { LRUCache } from 'lru-cache';
import type { buildConnector, Pool } from 'undici';
import { MAX_REPLY_HEAD_BYTES } from '../../gateway/reply-head.ts';
import { HttpError } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { errorCode, errorMessage } from '../../support/errors.ts';
import type { MaybePromise } from '../../support/maybe-async.ts';
import { type BackendTls, backendTls } from '../ssl/backend.ts';
import type { Backend } from './backend.ts';
import { watchUndiciRequests } from './early-replies.ts';
import { unreachable, withEndpoint } from './endpoint.ts';
import { applyQuirks, type Quirks } from './quirks.ts';
import { preservesHost, sourceAddress } from './settings.ts';

/** Rewrite rules can name any number of backends. The pool used longest ago is closed. */
const MAX_POOLS = 500;
/** Below the five seconds after which many servers close an idle connection. */
const DEFAULT_IDLE_MS = 4000;

type Undici = typeof import('undici');
let undici: Undici | undefined;
let pools: LRUCache<string, Pool> | undefined;

/** undici reads its parser from disk at its first connection, so it is given one, to a stream in memory. */
export async function loadHttpClient(): Promise<Undici> {
  if (undici) return undici;
  const loaded = await import('undici');
  const stream = new Duplex({
    read() {},
    write(_chunk, _encoding, done) {
      done();
      this.push('HTTP/1.1 204 No Content\r\n\r\n');
    },
  });
  const client = new loaded.Client('http://localhost', {
    connect: (_options, connected) => process.nextTick(connected, null, stream),
  });
  await client.request({ method: 'GET', path: '/' });
  await client.destroy();
  if (!undici) watchUndiciRequests();
  undici = loaded;
  return loaded;
}

export interface Dialling {
  backend: Backend;
  localAddress: string | undefined;
  tls: BackendTls | undefined;
  /** The name that the backend's certificate must have. */
  peerName: string;
  idleMs: number;
  quirks?: Quirks;
  /** Connections are shared only between requests that would have made them in the same way. */
  key: string;
}

async function reach(socket: Socket, event: string, { connectTimeoutMs }: Backend): Promise<void> {
  const timer = setTimeout(() => socket.destroy(new Error('it took too long')), connectTimeoutMs);
  try {
    await once(
      socket.on('error', () => socket.destroy()),
      event,
    );
  } finally {
    clearTimeout(timer);
  }
}

/** Rejects with `HttpError`. */
export async function dial({ backend, localAddress, tls, peerName }: Dialling): Promise<Socket> {
  const plain = await withEndpoint(backend, async (endpoint) => {
    const socket = connect({ ...endpoint, localAddress, noDelay: true });
    await reach(socket, 'connect', backend).catch((error) => {
      throw unreachable(backend, error);
    });
    return socket;
  });
  if (!tls) return plain;
  let socket: TLSSocket | undefined;
  try {
    socket = tls.wrap(plain, peerName);
    await reach(socket, 'secureConnect', backend);
    const fault = tls.faultOf(socket, peerName);
    if (fault) throw new Error(fault);
    return socket;
  } catch (error) {
    (socket ?? plain).destroy();
    throw new HttpError(
      500,
      `the TLS handshake with ${backend.name} failed: ${errorCode(error) ?? errorMessage(error)}`,
    );
  }
}

function connectorFor(dialling: Dialling): buildConnector.connector {
  return (_options, connected) => {
    dial(dialling).then(
      (socket) => {
        if (dialling.quirks) applyQuirks(socket, dialling.quirks);
        connected(null, socket);
      },
      (error) => connected(error, null),
    );
  };
}

/** The way in which each backend was last dialled, which is nearly always the way for its next request too. */
const latestDialling = new WeakMap<Backend, Dialling>();

/** Throws `HttpError`. */
export function diallingFor(request: Request, backend: Backend): Dialling {
  const { settings } = request;
  const isSecure = backend.scheme === 'https' || backend.scheme === 'wss';
  const tls = isSecure ? settings.get(backendTls) : undefined;
  if (isSecure && !tls) throw new HttpError(500, `${backend.name} needs SSLProxyEngine On`);
  const peerName = (tls && settings.get(preservesHost) && request.hostname) || backend.host;
  const localAddress = settings.get(sourceAddress);
  const latest = latestDialling.get(backend);
  if (latest && latest.tls === tls && latest.peerName === peerName && latest.localAddress === localAddress)
    return latest;
  const idleMs = backend.options.idleMs || DEFAULT_IDLE_MS;
  const { socketPath, host, port, connectTimeoutMs } = backend;
  const user = JSON.stringify(backend.rights?.identity);
  const key = [socketPath, user, host, port, connectTimeoutMs, idleMs, localAddress, peerName, tls?.fingerprint].join(
    '\0',
  );
  const dialling = { backend, localAddress, tls, peerName, idleMs, key };
  latestDialling.set(backend, dialling);
  return dialling;
}

export function poolFor(dialling: Dialling): MaybePromise<Pool> {
  if (!undici) return loadHttpClient().then(() => poolFor(dialling));
  pools ??= new LRUCache({ max: MAX_POOLS, dispose: (pool) => void pool.close().catch(() => {}) });
  let pool = pools.get(dialling.key);
  if (!pool) {
    // The origin is a formality: the connector knows where to go, and each request brings its Host.
    pool = new undici.Pool('http://localhost', {
      connect: connectorFor(dialling),
      keepAliveTimeout: dialling.idleMs,
      maxHeaderSize: MAX_REPLY_HEAD_BYTES,
    });
    pools.set(dialling.key, pool);
  }
  return pool;
}
