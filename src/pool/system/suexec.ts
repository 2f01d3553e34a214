import type { Stats } from 'node:fs';
import { lstat, stat } from 'node:fs/promises';
import { posix } from 'node:path';
import type { Identity } from '../../support/accounts.ts';
import { fsPath } from '../../support/bytes.ts';
import type { Program } from '../model.ts';
import { callOnSiteFile } from './file-calls.ts';

const WRITABLE_BY_OTHERS = 0o022;
const SET_ID = 0o6000;

const passed = new WeakSet<Program>();

function checkOwnership(what: string, info: Stats, identity: Identity): void {
  if (info.uid !== identity.uid)
    throw new Error(`${what} belongs to uid ${info.uid}, and SuexecUserGroup needs it to belong to ${identity.user}`);
  if (info.mode & WRITABLE_BY_OTHERS)
    throw new Error(`${what} is writable by others, which SuexecUserGroup forbids: chmod go-w it`);
}

async function checkFile(path: string, identity: Identity): Promise<void> {
  const info = await lstat(fsPath(path));
  if (!info.isFile()) throw new Error(`${path} is a link or no regular file, which SuexecUserGroup forbids`);
  if (info.mode & SET_ID) throw new Error(`${path} is setuid or setgid, which SuexecUserGroup forbids`);
  checkOwnership(path, info, identity);
  const directory = posix.dirname(path);
  checkOwnership(`the directory ${directory}`, await stat(fsPath(directory)), identity);
}

/**
 * A site's user runs only what that user alone could have put there. Rejects otherwise. `path` is the file that the
 * site's author wrote, where that is not the program itself.
 */
export async function checkSuexecProgram(program: Program, site: string, path = program.argv[0] ?? ''): Promise<void> {
  const { identity } = program;
  if (identity) await callOnSiteFile(site, path, () => checkFile(path, identity));
  passed.add(program);
}

/** Keeps a caller that has forgotten the check from starting anything. */
export const hasPassedSuexec = (program: Program): boolean => passed.has(program);
