// A hashing thread. It starts after the worker has given up root, when the install may be out of reach, so it and
// its libraries arrive as source text, unchanged. Import nothing here but types and Node's own modules.
import { timingSafeEqual } from 'node:crypto';
import { createRequire } from 'node:module';
import { compileFunction } from 'node:vm';
import { parentPort, workerData } from 'node:worker_threads';

export type Scheme = 'bcrypt' | 'md5' | 'sha' | 'des';
export type Libraries = Record<Scheme, string>;

/** The answer is whether the password has this hash. Both are byte strings. */
export interface HashJob {
  scheme: Scheme;
  password: string;
  hash: string;
}

function loadCommonJs<T>(source: string): T {
  const module = { exports: {} };
  compileFunction(source, ['module', 'exports', 'require'])(module, module.exports, createRequire('/'));
  return module.exports as T;
}

const libraries: Libraries = workerData;
const { bcryptVerify } = loadCommonJs<typeof import('hash-wasm')>(libraries.bcrypt);
const md5Crypt = loadCommonJs<(password: string, salt: string) => string>(libraries.md5);
const desCrypt = loadCommonJs<(password: number[], salt: string) => string>(libraries.des);
const { shaCrypt }: typeof import('./sha-crypt.ts') = await import(
  `data:text/javascript,${encodeURIComponent(libraries.sha)}`
);

const BCRYPT_KEY_BYTES = 72;

/** The length depends on the scheme alone, so it gives nothing away. */
function isSameHash(one: string, other: string): boolean {
  return one.length === other.length && timingSafeEqual(Buffer.from(one, 'latin1'), Buffer.from(other, 'latin1'));
}

function isMatch({ scheme, password, hash }: HashJob): boolean | Promise<boolean> {
  const bytes = Buffer.from(password, 'latin1');
  if (scheme === 'md5') return isSameHash(md5Crypt(password, hash), hash);
  if (scheme === 'sha') return isSameHash(shaCrypt(bytes, hash), hash);
  if (scheme === 'des') return isSameHash(desCrypt([...bytes], hash.slice(0, 2)), hash);
  // bcrypt reads a C string, so a lone NUL is the empty password, which the library does not take.
  return bcryptVerify({ password: bytes.length > 0 ? bytes.subarray(0, BCRYPT_KEY_BYTES) : Buffer.alloc(1), hash });
}

parentPort?.on('message', async (job: HashJob) => parentPort?.postMessage(await isMatch(job)));
