// POSIX access control lists. Node cannot read extended attributes, so getfacl does, and its answers are kept.
import { type SpawnOptions, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, type Stats } from 'node:fs';
import { text } from 'node:stream/consumers';
import { FairCache } from '../fair-cache.ts';
import { type Calls, call } from './calls.ts';

/** The entries besides those that the file's mode shows, as permission bits by id. */
export interface Acl {
  users: ReadonlyMap<number, number>;
  /** With the file's own group. */
  groups: ReadonlyMap<number, number>;
}

/** A directory such as /tmp changes all the time, and each change must not cost a program. */
const TRUSTED_FOR_MS = 1000;
/** File times tick coarsely, so a younger file may change and keep its times. */
const SETTLED_AFTER_MS = 1100;
const MAX_KEPT_ENTRIES = 50_000;
const ARGUMENTS = ['--access', '--omit-header', '--numeric', '--absolute-names', '--skip-base', '/proc/self/fd/3'];

let program: string | null | undefined;
const known = new FairCache<{ acl: Acl | undefined; ctimeMs: number; readAt: number }>(MAX_KEPT_ENTRIES);

const optionsFor = (descriptor: number): SpawnOptions => ({ env: {}, stdio: ['ignore', 'pipe', 'ignore', descriptor] });

function checked(status: number | null, output: string): string {
  if (status !== 0) throw Object.assign(new Error('getfacl cannot read its access control list'), { code: 'EIO' });
  return output;
}

function askNow(getfacl: string, descriptor: number): string {
  const { status, stdout } = spawnSync(getfacl, ARGUMENTS, optionsFor(descriptor));
  return checked(status, String(stdout));
}

async function askLater(getfacl: string, descriptor: number): Promise<string> {
  const child = spawn(getfacl, ARGUMENTS, optionsFor(descriptor));
  const [[status], output] = await Promise.all([once(child, 'exit'), child.stdout ? text(child.stdout) : '']);
  return checked(status, output);
}

function parse(output: string, { gid }: Stats): Acl | undefined {
  const acl = { users: new Map<number, number>(), groups: new Map<number, number>() };
  for (const [, kind, id, letters = ''] of output.matchAll(/^(user(?=:\d)|group):(\d*):([r-][w-][x-])/gm)) {
    const entries = kind === 'user' ? acl.users : acl.groups;
    const owner = id ? Number(id) : gid;
    const bits = Number.parseInt(letters.replace(/\w/g, '1').replaceAll('-', '0'), 2);
    entries.set(owner, bits | (entries.get(owner) ?? 0));
  }
  return acl.groups.size > 0 ? acl : undefined;
}

/**
 * Undefined for a file that has only its mode, and on a machine without getfacl. The answer is kept in the share of
 * `user`, and `onAsk` is told of each program run.
 */
export function* aclOf(descriptor: number, info: Stats, user: string, onAsk: () => void): Calls<Acl | undefined> {
  if (program === undefined) program = ['/usr/bin/getfacl', '/bin/getfacl'].find((path) => existsSync(path)) ?? null;
  const getfacl = program;
  if (getfacl === null) return undefined;
  const { dev, ino, birthtimeMs, mode, gid, ctimeMs } = info;
  const key = [dev, ino, birthtimeMs, mode, gid].join();
  const kept = known.get(key);
  const readAt = Date.now();
  const isUnchanged = kept?.ctimeMs === ctimeMs && kept.readAt - ctimeMs > SETTLED_AFTER_MS;
  if (kept && (isUnchanged || Math.abs(readAt - kept.readAt) < TRUSTED_FOR_MS)) return kept.acl;
  onAsk();
  const output = yield* call(
    () => askNow(getfacl, descriptor),
    () => askLater(getfacl, descriptor),
  );
  const acl = parse(output, info);
  known.set(key, { acl, ctimeMs, readAt }, 1 + (acl ? acl.users.size + acl.groups.size : 0), user);
  return acl;
}
