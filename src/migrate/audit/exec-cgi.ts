import { wholeFile } from '../../config/source.ts';
import { hasOption, Option } from '../../http/core-settings.ts';
import { prepareFileRequest } from '../../http/phases.ts';
import type { Request } from '../../http/request.ts';
import { wrapperFor } from '../../modules/fcgid/handler.ts';
import { FCGID_HANDLER } from '../../modules/handler-names.ts';
import { lowerCase } from '../../support/bytes.ts';
import { groupBy } from '../report.ts';
import { type AuditedLine, directoryOfLine, type Finding } from './finding.ts';
import type { Root, Survey } from './survey.ts';

/** Each costs a pass through the phases. Past this, only the lines of the config are judged. */
const MAX_SAMPLED_FILES = 20_000;
const ADD_EXEC_CGI = ['Options +ExecCGI'];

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

function* samplesOf({ listings }: Root): Generator<string> {
  for (const { directory, names } of listings) {
    const visible = names.filter((name) => !name.startsWith('.'));
    for (const [name] of groupBy(visible, (one) => /\.[^.]*$/.exec(one)?.[0]).values()) yield directory + name;
  }
}

function faultOf(request: Request): 'no-exec-cgi' | 'not-executable' | undefined {
  if (request.handler !== FCGID_HANDLER || !request.file) return undefined;
  if (!request.isScriptAliased && !hasOption(request.settings, Option.ExecCGI)) return 'no-exec-cgi';
  return wrapperFor(request) || (request.file.mode & 0o111) !== 0 ? undefined : 'not-executable';
}

const SCRIPT_FAULTS = {
  'no-exec-cgi': 'has the handler fcgid-script but gets 403: its directory lacks Options ExecCGI',
  'not-executable': 'has the handler fcgid-script, but no FcgidWrapper and is not executable',
};

/** Takes one file of each extension in each directory through the phases. Gives the first fault of a kind per root. */
export async function scriptsThatCannotRun(survey: Survey): Promise<Finding[]> {
  const findings: Finding[] = [];
  const scriptRoots = [...new Set(survey.roots.filter(({ isScript }) => isScript).map(({ path }) => path))];
  let samples = 0;
  for (const root of survey.roots) {
    const reported = new Set<string>();
    for (const file of samplesOf(root)) {
      if (++samples > MAX_SAMPLED_FILES) return findings;
      const request = survey.requestFor(root.host, file);
      request.setTarget(`${root.url?.replace(/\/$/, '') ?? ''}/${file.slice(root.path.length)}`);
      request.isScriptAliased = scriptRoots.some((path) => file.startsWith(path));
      request.isOnlyNamed = true;
      const kind = (await prepareFileRequest(request)) ? undefined : faultOf(request);
      if (!kind || reported.has(kind)) continue;
      reported.add(kind);
      const replacement = kind === 'no-exec-cgi' ? ADD_EXEC_CGI : undefined;
      findings.push({ severity: 'warning', kind, message: SCRIPT_FAULTS[kind], source: wholeFile(file), replacement });
    }
  }
  return findings;
}
