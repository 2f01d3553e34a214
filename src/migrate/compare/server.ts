import { createHash } from 'node:crypto';
import { pipeline, type Readable, type Transform } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { createBrotliDecompress, createUnzip } from 'node:zlib';
import { Client } from 'undici';
import { errorCode, errorMessage } from '../../support/errors.ts';
import type { Replayed } from './requests.ts';

const KEPT_BODY_BYTES = 1024 * 1024;
const DECODERS = new Map<string, () => Transform>([
  ['gzip', createUnzip],
  ['deflate', createUnzip],
  ['br', createBrotliDecompress],
]);

export interface Body {
  length: number;
  digest: string;
  /** Its first megabyte. */
  start: string;
}

export interface Answer {
  isHead: boolean;
  /** 0 when there was none. */
  status: number;
  /** By lower-case name, with the values in order. */
  headers: Map<string, string[]>;
  body: Body;
  /** Why the answer is missing or incomplete. */
  failure?: string;
}

export interface ServerOptions {
  /** Requests per second. */
  rate: number;
  timeoutSeconds: number;
  insecure: boolean;
  headers: readonly (readonly [string, string])[];
}

async function readBody(chunks: AsyncIterable<Buffer>): Promise<Body> {
  const hash = createHash('sha256');
  let length = 0;
  let start = '';
  for await (const chunk of chunks) {
    hash.update(chunk);
    if (length < KEPT_BODY_BYTES) start += chunk.toString('latin1', 0, KEPT_BODY_BYTES - length);
    length += chunk.length;
  }
  return { length, digest: hash.digest('hex'), start };
}

/** Two compressors make different bytes of one page. */
function decoded(body: Readable, { isHead, status, headers }: Answer): Readable {
  const decoder = DECODERS.get(headers.get('content-encoding')?.join() ?? '');
  return decoder && !isHead && status === 200 ? pipeline(body, decoder(), () => {}) : body;
}

/** One of the two servers. Whatever host a request names, it goes to this address and nowhere else. */
export class Server {
  readonly url: URL;
  private readonly client: Client;
  private nextTurnAt = 0;
  private hasAnswered = false;

  constructor(
    url: string,
    private readonly options: ServerOptions,
  ) {
    if (!/^https?:\/\//i.test(url) || !URL.canParse(url)) {
      throw new Error(`--compare takes two addresses such as http://127.0.0.1:8080, got "${url}"`);
    }
    this.url = new URL(url);
    this.client = new Client(this.url.origin, {
      connect: { rejectUnauthorized: !options.insecure },
      maxHeaderSize: 256 * 1024,
      headersTimeout: 0,
      bodyTimeout: 0,
    });
  }

  /** Throws only when the server cannot be reached at all. */
  async ask({ method, path }: Replayed, host: string): Promise<Answer> {
    await this.awaitTurn();
    const { timeoutSeconds, headers } = this.options;
    const signal = AbortSignal.timeout(Math.ceil(timeoutSeconds * 1000));
    const answer: Answer = {
      isHead: method === 'HEAD',
      status: 0,
      headers: new Map(),
      body: { length: 0, digest: '', start: '' },
    };
    try {
      const reply = await this.client.request({
        method,
        path: this.url.pathname.replace(/\/$/, '') + path,
        headers: ['host', host, ...headers.flat()],
        signal,
      });
      this.hasAnswered = true;
      answer.status = reply.statusCode;
      for (const [name, value = []] of Object.entries(reply.headers)) answer.headers.set(name, [value].flat());
      answer.body = await readBody(decoded(reply.body, answer));
    } catch (error) {
      this.checkReachable(error);
      answer.failure = signal.aborted ? `no complete answer in ${timeoutSeconds} s` : errorMessage(error);
    }
    return answer;
  }

  close(): Promise<void> {
    return this.client.destroy();
  }

  private checkReachable(error: unknown): void {
    const code = String(errorCode(error));
    if (this.hasAnswered || !/REFUSED|NOTFOUND|UNREACH|EAI_|CONNECT|CERT|SSL|TLS|SIGNATURE/.test(code)) return;
    const hint = /CERT|SIGNATURE/.test(code) ? ' (--insecure accepts any certificate)' : '';
    throw new Error(`cannot reach ${this.url.origin}: ${errorMessage(error) || code}${hint}`);
  }

  private async awaitTurn(): Promise<void> {
    const wait = this.nextTurnAt - performance.now();
    if (wait > 0) await sleep(Math.ceil(wait));
    this.nextTurnAt = performance.now() + 1000 / this.options.rate;
  }
}
