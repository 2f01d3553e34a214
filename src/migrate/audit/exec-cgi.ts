import { FCGID_HANDLER } from '../../modules/handler-names.ts';
import { lowerCase } from '../../support/bytes.ts';
import { groupBy } from '../report.ts';
import { type AuditedLine, directoryOfLine, type Finding } from './finding.ts';

export const ADD_EXEC_CGI = ['Options +ExecCGI'];

export function setsFcgidHandler({ declared, args }: AuditedLine): boolean {
  return (declared === 'AddHandler' || declared === 'SetHandler') && lowerCase(args[0] ?? '') === FCGID_HANDLER;
}

function allowsPrograms({ declared, args }: AuditedLine): boolean {
  return (
    declared.startsWith('ScriptAlias') ||
    (declared === 'Options' && args.some((arg) => /^\+?(execcgi|all)$/i.test(arg)))
  );
}

/** A section that names no directory may apply anywhere. */
function mayOverlap(handler: AuditedLine, grant: AuditedLine): boolean {
  const place = directoryOfLine(handler);
  const other = grant.declared === 'Options' ? directoryOfLine(grant) : grant.args.at(-1)?.replace(/\$.*/, '');
  if (place === undefined || other === undefined || /[*?[]/.test(place + other)) return true;
  return place.startsWith(other) || other.startsWith(place);
}

/** The handler lines that no ExecCGI and no ScriptAlias can ever meet. */
export function handlersWithoutExecCgi(lines: readonly AuditedLine[], isWhole: boolean): Finding[] {
  const grants = lines.filter(allowsPrograms);
  const byHost = groupBy(grants, ({ host }) => host);
  const grantsFor = ({ host }: AuditedLine): AuditedLine[] =>
    host.main ? [...(byHost.get(host) ?? []), ...(byHost.get(host.main) ?? [])] : grants;
  return lines
    .filter((line) => setsFcgidHandler(line) && !grantsFor(line).some((grant) => mayOverlap(line, grant)))
    .map(({ source }) => ({
      severity: isWhole ? 'warning' : 'note',
      kind: 'no-exec-cgi',
      message: `its scripts get 403 ${isWhole ? 'since nothing gives' : 'unless another file gives'} their directory Options ExecCGI`,
      source,
      replacement: ADD_EXEC_CGI,
    }));
}
