import { includeChain, place, wholeFile } from '../../config/source.ts';
import { counted, Exit, groupBy, type Paint, positionOf, type Report, type Tone } from '../report.ts';
import type { Finding } from './finding.ts';

const SHOWN_LINE_BYTES = 160;
const isOfKind = (kind: Finding['kind']) => (finding: Finding) => finding.kind === kind;

/** A finding goes under the first heading that takes it. The brief ones are folded. */
const HEADINGS: { title: string; tone: Tone; takes(finding: Finding): boolean; isBrief?: boolean }[] = [
  { title: 'Errors: mend these first', tone: 'bad', takes: ({ severity }) => severity === 'error' },
  { title: 'Old names, which still work', tone: 'doubtful', takes: isOfKind('old-name'), isBrief: true },
  { title: 'Warnings', tone: 'doubtful', takes: ({ severity }) => severity === 'warning' },
  { title: 'Not on this machine, or in another file', tone: 'heading', takes: isOfKind('environment'), isBrief: true },
  { title: 'Inert: accepted, and without effect', tone: 'heading', takes: isOfKind('inert'), isBrief: true },
  { title: 'Notes', tone: 'heading', takes: () => true, isBrief: true },
];

const PRINTED_ORDER = HEADINGS.toReversed();

function describe({ source, message, replacement = [] }: Finding, isBrief: boolean, paint: Paint): string[] {
  const shown = source.text && !isBrief ? [source.text.slice(0, SHOWN_LINE_BYTES), ...includeChain(source)] : [];
  return [
    paint(`  ${place(source)}: ${message}`),
    ...shown.map((line) => paint(`      ${line}`, 'aside')),
    ...replacement.map((line) => paint(`    + ${line}`, 'good')),
  ];
}

/** `3, 5-8` for the lines 3, 5, 6, 7 and 8. */
function lineRanges(lines: readonly number[]): string {
  const starts = lines.filter((line, at) => lines[at - 1] !== line - 1);
  const ends = lines.filter((line, at) => lines[at + 1] !== line + 1);
  return starts.map((start, at) => (start === ends[at] ? start : `${start}-${ends[at]}`)).join(',');
}

/** Findings of one file that say the same, or are inert for the same reason, become one line. */
function fold(findings: readonly Finding[], paint: Paint): string[] {
  const groups = groupBy(findings, ({ source, inert, message, replacement }) =>
    JSON.stringify([source.file, inert?.reason ?? message, replacement]),
  );
  return [...groups.values()].flatMap((members) => {
    const [first] = members as [Finding];
    if (members.length === 1) return describe(first, true, paint);
    const names = [...new Set(members.map(({ inert }) => inert?.name))];
    const message = names.length > 1 ? `${names.join(', ')} have no effect: ${first.inert?.reason}` : first.message;
    const file = `${first.source.file}:${lineRanges([...new Set(members.map(({ source }) => source.line))])}`;
    return describe({ ...first, message, source: wholeFile(file) }, true, paint);
  });
}

function nextStep(findings: readonly Finding[], configFile: string | undefined): string {
  if (findings.some(({ severity }) => severity === 'error')) return 'Next: mend the errors above, and audit again.';
  if (configFile === undefined) return 'Next: audit the whole config, with fcgidd --audit -f httpd.conf';
  const file = /^[\w./-]+$/.test(configFile) ? configFile : `'${configFile.replaceAll("'", "'\\''")}'`;
  return `Next: try it beside Apache, with fcgidd -f ${file} --port-offset 8000`;
}

export interface Audited {
  findings: Finding[];
  configFiles: string[];
  htaccessFiles: string[];
}

export interface AuditReport extends Report {
  /** `lines` without the next step, which is advice for somebody who has only asked for an audit. */
  linesToVerdict(paint: Paint): string[];
}

/** `wholeConfig` is the file of `-f`, if one was audited. */
export function reportOf(
  { findings, configFiles, htaccessFiles }: Audited,
  wholeConfig: string | undefined,
): AuditReport {
  const count = (severity: Finding['severity']): number => findings.filter((one) => one.severity === severity).length;
  const summary = { errors: count('error'), warnings: count('warning'), notes: count('note') };
  const ready = summary.errors === 0;
  const groups = groupBy(findings, (finding) => HEADINGS.find(({ takes }) => takes(finding)));
  const tally = `${counted(summary.errors, 'error')} and ${counted(summary.warnings, 'warning')}`;
  const read = `${counted(configFiles.length, 'config file')} and ${counted(htaccessFiles.length, '.htaccess file')}`;
  const unread = findings.filter(({ isUnexamined }) => isUnexamined).length;
  const caveat = `Incomplete: ${counted(unread, 'place')} could not be read. Audit as a user who can read the sites.`;
  const linesToVerdict = (paint: Paint): string[] => [
    // The gravest come last, where they stay on the screen.
    ...PRINTED_ORDER.flatMap((heading) => {
      const members = groups.get(heading) ?? [];
      const lines = heading.isBrief ? fold(members, paint) : members.flatMap((one) => describe(one, false, paint));
      return members.length > 0 ? [paint(`${heading.title} (${members.length})`, heading.tone), ...lines, ''] : [];
    }),
    ...(unread > 0 ? [paint(caveat, 'doubtful')] : []),
    paint(`${ready ? 'Ready' : 'Not ready'}: ${tally} in ${read}.`, ready ? 'good' : 'bad'),
  ];
  return {
    exitCode: ready ? Exit.clean : Exit.found,
    data: {
      ready,
      summary,
      configFiles,
      htaccessFiles,
      findings: findings.map(({ severity, kind, message, source, replacement = [] }) => ({
        severity,
        kind,
        ...positionOf(source),
        text: source.text,
        message,
        replacement,
      })),
    },
    linesToVerdict,
    lines: (paint) => [...linesToVerdict(paint), paint(nextStep(findings, wholeConfig))],
  };
}
