import { splitWords } from '../../../grammar/config/words.ts';
import { trim } from '../../support/bytes.ts';
import { fileInfoIfReachable } from '../../support/file-info.ts';
import { startFault, startOfFile } from '../start-fault.ts';
import type { AuditedLine, Finding, Subject } from './finding.ts';

export const NAMES_A_PROGRAM = ['FcgidWrapper', 'FcgidAccessChecker', 'FcgidAuthenticator', 'FcgidAuthorizer'];

const SETS_CHILDREN = /^[^#]*\bPHP_FCGI_CHILDREN(?:=["']?[1-9$]| [1-9])/;
const CHILDREN_ADVICE =
  'PHP_FCGI_CHILDREN makes PHP start children that get no work, since a process is given one request at a time: remove it, and size the pool with FcgidMaxProcessesPerClass';

function checkProgram({ args, source, host }: AuditedLine, { config, kind }: Subject): Finding[] {
  const [path = ''] = splitWords(args[0] ?? '');
  // The directive itself has complained.
  if (!path.startsWith('/') || !fileInfoIfReachable(path)) return [];
  const findings: Finding[] = [];
  const fault = startFault(path, config, host);
  if (fault) {
    const severity = kind === 'config' ? 'error' : 'warning';
    findings.push({ severity, kind: 'not-executable', message: `${path} is not executable: ${fault}`, source });
  }
  const text = startOfFile(path) ?? '';
  const script = text.includes('\0') ? [] : text.split('\n');
  const at = script.findIndex((line) => SETS_CHILDREN.test(line));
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
