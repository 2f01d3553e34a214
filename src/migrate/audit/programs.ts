import { splitWords } from '../../../grammar/config/words.ts';
import type { Host } from '../../config/server-config.ts';
import type { Source } from '../../config/source.ts';
import { commandOptions, limitOf, processConcurrency } from '../../modules/fcgid/settings.ts';
import { trim } from '../../support/bytes.ts';
import { fileInfoIfReachable } from '../../support/file-info.ts';
import { startFault, startOfFile } from '../start-fault.ts';
import type { AuditedLine, Finding, Subject } from './finding.ts';

export const NAMES_A_PROGRAM = ['FcgidWrapper', 'FcgidAccessChecker', 'FcgidAuthenticator', 'FcgidAuthorizer'];

const SETS_CHILDREN = /^[^#]*\bPHP_FCGI_CHILDREN(?:=["']?| )([1-9]\d*|\$)/;
const SUGGESTED_CHILDREN = '16';

/** Compares the children that a line asks PHP for with the requests that a process is given at once. */
function checkChildren(text: string, source: Source, host: Host, program: string | undefined): Finding[] {
  const [, children] = SETS_CHILDREN.exec(text) ?? [];
  const { value, origin } = limitOf(processConcurrency, host.settings, program);
  if (!children || value === Number(children) || (children === '$' && value > 1)) return [];
  const count = children === '$' ? SUGGESTED_CHILDREN : children;
  const harm = value < Number(count) ? 'children that get no work' : 'fewer children than it is given requests';
  const hasOptions = program !== undefined && host.settings.get(commandOptions).has(program);
  const remedy = hasOptions
    ? `add Concurrency ${count} to its FcgidCmdOptions`
    : 'with this line they serve side by side, and share one opcode cache';
  const message = `PHP_FCGI_CHILDREN makes PHP start ${harm}, under ${origin}: ${remedy}`;
  const replacement = hasOptions ? undefined : [`${processConcurrency.name} ${count}`];
  return [{ severity: 'warning', kind: 'php-children', message, source, replacement }];
}

function checkStart(path: string, { source, host }: AuditedLine, { config, kind }: Subject): Finding[] {
  const fault = fileInfoIfReachable(path) && startFault(path, config, host);
  const severity = kind === 'config' ? 'error' : 'warning';
  return fault ? [{ severity, kind: 'not-executable', message: `${path} is not executable: ${fault}`, source }] : [];
}

function checkProgram(line: AuditedLine, subject: Subject): Finding[] {
  const { args, host } = line;
  const [path = ''] = splitWords(args[0] ?? '');
  // The directive itself has complained.
  if (!path.startsWith('/') || !fileInfoIfReachable(path)) return [];
  const findings = checkStart(path, line, subject);
  const text = startOfFile(path) ?? '';
  const script = text.includes('\0') ? [] : text.split('\n');
  const at = script.findIndex((line) => SETS_CHILDREN.test(line));
  if (at >= 0) {
    const where = { file: path, line: at + 1, text: trim(script[at] as string), from: undefined };
    findings.push(...checkChildren(where.text, where, host, path));
  }
  return findings;
}

function checkFastcgiServer(line: AuditedLine, subject: Subject): Finding[] {
  const { args, host, source } = line;
  const path = subject.config.path(args[0] ?? '');
  const findings = checkStart(path, line, subject);
  if (host.settings.sourceOf(processConcurrency) || /PHP_FCGI_CHILDREN|php-cgi/.test(`${args} ${startOfFile(path)}`))
    return findings;
  const message = `each process gets one request at a time: if ${path} has threads or children, set ${processConcurrency.name}`;
  return [...findings, { severity: 'note', kind: 'php-children', message, source }];
}

export function checkPrograms(subject: Subject): Finding[] {
  return subject.lines.flatMap((line): Finding[] => {
    const { declared, args, source } = line;
    if (NAMES_A_PROGRAM.includes(declared)) return checkProgram(line, subject);
    if (['FastCgiServer', 'AppClass'].includes(declared)) return checkFastcgiServer(line, subject);
    if (!['FcgidInitialEnv', 'FcgidCmdOptions'].includes(declared)) return [];
    return checkChildren(args.join(' '), source, line.host, declared === 'FcgidCmdOptions' ? args[0] : undefined);
  });
}
