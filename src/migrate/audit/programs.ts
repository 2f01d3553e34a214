import { closeSync, openSync, readSync } from 'node:fs';
import { splitWords } from '../../../grammar/config/words.ts';
import { programIdentity } from '../../config/identity.ts';
import { fsPath, trim } from '../../support/bytes.ts';
import { type FileInfo, fileInfoIfReachable, isRegularFile } from '../../support/file-info.ts';
import type { AuditedLine, Finding, Subject } from './finding.ts';

export const NAMES_A_PROGRAM = ['FcgidWrapper', 'FcgidAccessChecker', 'FcgidAuthenticator', 'FcgidAuthorizer'];

const SCRIPT_BYTES = 16 * 1024;
const SETS_CHILDREN = /^[^#]*\bPHP_FCGI_CHILDREN(?:=["']?[1-9$]| [1-9])/;
const CHILDREN_ADVICE =
  'PHP_FCGI_CHILDREN makes PHP start children that get no work, since a process is given one request at a time: remove it, and size the pool with FcgidMaxProcessesPerClass';

/** Empty for a binary, and for what cannot be read. */
function scriptLines(path: string): string[] {
  try {
    const descriptor = openSync(fsPath(path), 'r');
    const buffer = Buffer.alloc(SCRIPT_BYTES);
    const text = buffer.toString('latin1', 0, readSync(descriptor, buffer));
    closeSync(descriptor);
    return text.includes('\0') ? [] : text.split('\n');
  } catch {
    return [];
  }
}

function whyNotExecutable(info: FileInfo, uid: number | undefined, firstLine = ''): string | undefined {
  if (!isRegularFile(info)) return 'it is not a regular file';
  if ((info.mode & 0o111) === 0) return 'chmod +x it';
  if (uid !== undefined && uid !== info.uid && (info.mode & 0o011) === 0) return 'only its owner may run it, not User';
  if (firstLine.startsWith('#!') && firstLine.endsWith('\r')) return 'its #! line ends in a carriage return';
  const interpreter = /^#![ \t]*(\/[^ \t]+)/.exec(firstLine)?.[1];
  return interpreter && !fileInfoIfReachable(interpreter) ? `its interpreter ${interpreter} does not exist` : undefined;
}

function checkProgram({ args, source, host }: AuditedLine, { config }: Subject): Finding[] {
  const [path = ''] = splitWords(args[0] ?? '');
  const info = path.startsWith('/') ? fileInfoIfReachable(path) : undefined;
  // The directive itself has complained.
  if (!info) return [];
  const script = isRegularFile(info) ? scriptLines(path) : [];
  const findings: Finding[] = [];
  const fault = whyNotExecutable(info, programIdentity(config, host).identity?.uid, script[0]);
  if (fault)
    findings.push({
      severity: 'warning',
      kind: 'not-executable',
      message: `${path} is not executable: ${fault}`,
      source,
    });
  const at = script.findIndex((text) => SETS_CHILDREN.test(text));
  if (at >= 0) {
    const where = { file: path, line: at + 1, text: trim(script[at] as string), from: undefined };
    findings.push({ severity: 'warning', kind: 'php-children', message: CHILDREN_ADVICE, source: where });
  }
  return findings;
}

export function checkPrograms(subject: Subject): Finding[] {
  return subject.lines.flatMap((line): Finding[] => {
    const { declared, args, source } = line;
    if (NAMES_A_PROGRAM.includes(declared)) return checkProgram(line, subject);
    const setsChildren =
      ['FcgidInitialEnv', 'FcgidCmdOptions'].includes(declared) && SETS_CHILDREN.test(args.join(' '));
    return setsChildren ? [{ severity: 'warning', kind: 'php-children', message: CHILDREN_ADVICE, source }] : [];
  });
}
