import { lstatSync, type Stats, statSync } from 'node:fs';
import { posix } from 'node:path';
import type { Identity } from '../../support/accounts.ts';
import { fsPath } from '../../support/bytes.ts';

const WRITABLE_BY_OTHERS = 0o022;
const SET_ID = 0o6000;

function checkOwnership(what: string, info: Stats, identity: Identity): void {
  if (info.uid !== identity.uid)
    throw new Error(`${what} belongs to uid ${info.uid}, and SuexecUserGroup needs it to belong to ${identity.user}`);
  if (info.mode & WRITABLE_BY_OTHERS)
    throw new Error(`${what} is writable by others, which SuexecUserGroup forbids: chmod go-w it`);
}

/** A site's user runs only what that user alone could have put there. Throws otherwise. */
export function checkSuexecProgram(program: string, identity: Identity): void {
  const info = lstatSync(fsPath(program));
  if (!info.isFile()) throw new Error(`${program} is a link or no regular file, which SuexecUserGroup forbids`);
  if (info.mode & SET_ID) throw new Error(`${program} is setuid or setgid, which SuexecUserGroup forbids`);
  checkOwnership(program, info, identity);
  const directory = posix.dirname(program);
  checkOwnership(`the directory ${directory}`, statSync(fsPath(directory)), identity);
}
