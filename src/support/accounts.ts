import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';

export interface Account {
  name: string;
  uid: number;
  gid: number;
  home: string;
}

/** Who a process runs as. */
export interface Identity {
  user: string;
  uid: number;
  gid: number;
  /** Its supplementary groups, where the config has settled them. Otherwise they are looked up by the user's name. */
  groups?: readonly number[];
}

const MAX_ANSWER_BYTES = 64 * 1024 * 1024;

function ask(program: string, args: string[]): string {
  try {
    return execFileSync(program, args, {
      encoding: 'latin1',
      stdio: ['ignore', 'pipe', 'ignore'],
      maxBuffer: MAX_ANSWER_BYTES,
    }).trim();
  } catch {
    return '';
  }
}

const localEntries = new Map<string, Map<string, string[]>>();
let groupsByMember: Map<string, number[]> | undefined;

/** Forgets what was read, so that a reload sees accounts made since. */
export function forgetAccounts(): void {
  localEntries.clear();
  groupsByMember = undefined;
}

function readLocalEntries(database: string): Map<string, string[]> {
  const entries = new Map<string, string[]>();
  for (const line of readFileSync(`/etc/${database}`, 'latin1').split('\n').reverse()) {
    const fields = line.split(':');
    if (fields.length > 2) entries.set(fields[0] as string, fields).set(`#${fields[2]}`, fields);
  }
  return entries;
}

/** The file answers without starting a program, which counts with thousands of sites; getent also knows LDAP. */
function findEntry(database: 'passwd' | 'group', nameOrNumber: string): string[] | undefined {
  const entries = localEntries.get(database) ?? readLocalEntries(database);
  localEntries.set(database, entries);
  const fields =
    entries.get(nameOrNumber) ?? ask('getent', [database, '--', nameOrNumber.replace(/^#/, '')]).split(':');
  return fields.length > 2 ? fields : undefined;
}

const numberIn = (text: string): number | undefined => (/^#\d{1,9}$/.test(text) ? Number(text.slice(1)) : undefined);

/** Takes a name or `#uid`. A number needs no entry, and is then its own group. */
export function findAccount(user: string): Account | undefined {
  const [name, , uid, gid, , home = ''] = findEntry('passwd', user) ?? [];
  if (name !== undefined) return { name, uid: Number(uid), gid: Number(gid), home };
  const number = numberIn(user);
  return number === undefined ? undefined : { name: user, uid: number, gid: number, home: '' };
}

/** Takes a name or `#gid`. */
export function findGroupId(group: string): number | undefined {
  const gid = numberIn(group) ?? findEntry('group', group)?.[2];
  return gid === undefined ? undefined : Number(gid);
}

export function findGroupName(gid: number): string | undefined {
  return findEntry('group', `#${gid}`)?.[0];
}

/** The groups that list the user as a member, as initgroups(3) would add them. */
export function supplementaryGroups(identity: Identity): number[] {
  if (identity.groups) return identity.groups.filter((gid) => gid !== identity.gid);
  const [, ...others] = ask('id', ['-G', '--', identity.user]).split(' ');
  return others.map(Number).filter((gid) => gid !== identity.gid);
}

function readMemberships(): Map<string, number[]> {
  const memberships = new Map<string, number[]>();
  for (const line of ask('getent', ['group']).split('\n')) {
    const [, , gid, members] = line.split(':');
    for (const name of members?.split(',') ?? [])
      memberships.set(name, [...(memberships.get(name) ?? []), Number(gid)]);
  }
  return memberships;
}

/** `supplementaryGroups` for thousands of sites: one program answers for every user of /etc/passwd. */
export function listedGroups(identity: Identity): number[] {
  if (!localEntries.get('passwd')?.has(identity.user)) return supplementaryGroups(identity);
  groupsByMember ??= readMemberships();
  return groupsByMember.get(identity.user) ?? [];
}

export function isRoot(): boolean {
  return process.getuid?.() === 0;
}
