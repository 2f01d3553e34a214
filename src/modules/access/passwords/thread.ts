// A hashing thread. It starts after the worker has given up root, when the install may be out of reach, so it and
// its libraries arrive as source text. Import nothing here but types and Node's own modules.
import { createRequire } from 'node:module';
import { compileFunction } from 'node:vm';
import { parentPort, workerData } from 'node:worker_threads';

export type Scheme = 'bcrypt' | 'md5' | 'sha' | 'des';
export type Libraries = Record<Scheme, string>;

/** The answer is the password hashed with the salt and cost of `hash`. Both are byte strings. */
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

/** bcryptjs encodes every password as UTF-8, and has no way to take bytes, which is what htpasswd hashes. */
function takingByteStrings(bcryptSource: string): string {
  const encoding = '= utf8Array(password)';
  if (!bcryptSource.includes(encoding)) throw new Error('this version of bcryptjs is not supported: install 3.0.3');
  return bcryptSource.replace(encoding, "= Buffer.from(password, 'latin1')");
}

const libraries: Libraries = workerData;
const bcrypt = loadCommonJs<{ hashSync(password: string, salt: string): string }>(takingByteStrings(libraries.bcrypt));
const md5Crypt = loadCommonJs<(password: string, salt: string) => string>(libraries.md5);
const desCrypt = loadCommonJs<(password: number[], salt: string) => string>(libraries.des);
const { shaCrypt }: typeof import('./sha-crypt.ts') = await import(
  `data:text/javascript,${encodeURIComponent(libraries.sha)}`
);

function compute({ scheme, password, hash }: HashJob): string {
  const bytes = Buffer.from(password, 'latin1');
  if (scheme === 'md5') return md5Crypt(password, hash);
  if (scheme === 'sha') return shaCrypt(bytes, hash);
  if (scheme === 'des') return desCrypt([...bytes], hash.slice(0, 2));
  return bcrypt.hashSync(password, hash);
}

parentPort?.on('message', (job: HashJob) => parentPort?.postMessage(compute(job)));
