import { randomBytes } from 'node:crypto';
import { DECLINED, type Outcome } from '../http/outcome.ts';
import type { Request } from '../http/request.ts';
import type { Module } from './module.ts';

const DIGITS = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_';
const COUNTS_PER_PREFIX = 64 ** 3;

let prefix = '';
let count = 0;

/** 27 characters, as on Apache. A random prefix keeps workers and machines apart without their talking. */
function nextId(): string {
  if (count === 0) prefix = randomBytes(18).toString('base64url');
  const id = prefix + DIGITS[count >> 12] + DIGITS[(count >> 6) & 63] + DIGITS[count & 63];
  count = (count + 1) % COUNTS_PER_PREFIX;
  return id;
}

function identify({ runtime, env }: Request): Outcome {
  if (runtime.config.hasModule('unique_id')) env.set('UNIQUE_ID', env.get('REDIRECT_UNIQUE_ID') ?? nextId());
  return DECLINED;
}

export const uniqueIdModule: Module = { name: 'unique_id', directives: [], hooks: { receive: identify } };
