// Under mpm-itk and mod_ruid2 Apache read a site's files as its user. Here a worker does, as User, who may be shut out.
import { configuredIdentity, siteUser } from '../../config/identity.ts';
import { wholeFile } from '../../config/source.ts';
import { prepareFileRequest } from '../../http/phases.ts';
import { handlerName } from '../../http/serve.ts';
import { RUNS_A_PROGRAM } from '../../http/static-file.ts';
import { hasAction } from '../../modules/actions.ts';
import { supplementaryGroups } from '../../support/accounts.ts';
import { errorCode, errorMessage } from '../../support/errors.ts';
import { fileInfoIfReachable } from '../../support/file-info.ts';
import { FileRights, Permission } from '../../support/file-rights/index.ts';
import { realPath } from '../file-tree.ts';
import type { AuditedLine, Finding } from './finding.ts';
import type { Root, Survey } from './survey.ts';

const MAX_FINDINGS_OF_A_ROOT = 10;
/** Each may cost a run of getfacl. A file whose mode alone lets User in does not count. */
const MAX_EXAMINED_OF_A_ROOT = 1000;

/** Why the user is refused. A refusal of this command's own call says nothing about that user. */
function refusal(rights: FileRights, path: string): string | undefined {
  try {
    rights.use(path, Permission.Read, () => {});
    return undefined;
  } catch (error) {
    return errorCode(error) === 'EACCES' && !(error as NodeJS.ErrnoException).syscall ? errorMessage(error) : undefined;
  }
}

/** Undefined unless the site's user can read the file, and User cannot. */
function closedFile(worker: FileRights, site: FileRights, path: string, what: string): Finding | undefined {
  const reason = refusal(worker, path);
  if (!reason || refusal(site, path)) return undefined;
  const { user } = worker.identity;
  const remedy = `let User in, as with setfacl -m u:${user.replace('#', '')}:rX`;
  const message = `${what} is open to ${site.identity.user}, but workers read it as ${user}, and ${reason}: ${remedy}`;
  return { severity: 'error', kind: 'unreadable', message, source: wholeFile(path) };
}

function isOpenByMode({ identity: { uid, gid, groups } }: FileRights, path: string): boolean {
  const info = fileInfoIfReachable(path);
  if (!info) return true;
  const shift = info.uid === uid ? 6 : info.gid === gid || groups.includes(info.gid) ? 3 : 0;
  const wanted = Permission.Read | (info.isDirectory() ? Permission.Search : 0);
  return ((info.mode >> shift) & wanted) === wanted;
}

/** A program reads its own script, and a file that the access rules close is not a page. */
async function isSentAsItIs(survey: Survey, root: Root, file: string): Promise<boolean> {
  if (root.isScript || (await prepareFileRequest(survey.requestBelow(root, file, false))) === 403) return false;
  const named = survey.requestBelow(root, file, true);
  await prepareFileRequest(named);
  return !RUNS_A_PROGRAM.test(handlerName(named)) && !hasAction(named);
}

async function closedBelow(survey: Survey, root: Root, worker: FileRights, site: FileRights): Promise<Finding[]> {
  const findings: Finding[] = [];
  const closedDirectories: string[] = [];
  let examined = 0;
  for (const { directory, names } of root.listings) {
    if (closedDirectories.some((closed) => directory.startsWith(closed))) continue;
    for (const path of [directory, ...names.map((name) => directory + name)]) {
      if (path !== root.path && isOpenByMode(worker, path)) continue;
      if (findings.length === MAX_FINDINGS_OF_A_ROOT || ++examined > MAX_EXAMINED_OF_A_ROOT) {
        const message = `may hold more files that User cannot read: setfacl -R reaches them all`;
        return [...findings, { severity: 'note', kind: 'skipped', message, source: wholeFile(root.path) }];
      }
      const finding = closedFile(worker, site, path, path === directory ? 'this directory' : 'this file');
      if (!finding) continue;
      if (path === directory || survey.read.has(realPath(path)) || (await isSentAsItIs(survey, root, path)))
        findings.push(finding);
      if (path !== directory) continue;
      closedDirectories.push(directory);
      break;
    }
  }
  return findings;
}

export async function closedToWorkers(survey: Survey, lines: readonly AuditedLine[]): Promise<Finding[]> {
  const { config } = survey.runtime;
  const users = config.hosts.flatMap(({ settings }) => settings.peek(siteUser) ?? []);
  if (users.length === 0) return [];
  const identity = config.main.settings.get(configuredIdentity);
  const worker = new FileRights({ ...identity, groups: supplementaryGroups(identity) });
  const findings: Finding[] = [];
  for (const root of survey.roots) {
    const user = root.host.settings.peek(siteUser);
    if (user) findings.push(...(await closedBelow(survey, root, worker, new FileRights(user))));
  }
  for (const { declared, args, host } of lines) {
    if (declared !== 'AuthUserFile' && declared !== 'AuthGroupFile') continue;
    // A line of the main server, such as a <Directory> for a site's home, holds for every host.
    for (const user of host === config.main ? users : [host.settings.peek(siteUser) ?? []].flat()) {
      const finding = closedFile(worker, new FileRights(user), config.path(args[0] ?? ''), `this ${declared}`);
      if (!finding) continue;
      findings.push(finding);
      break;
    }
  }
  return findings;
}
