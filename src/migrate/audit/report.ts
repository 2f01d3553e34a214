import { includeChain, place } from '../../config/source.ts';
import { counted, Exit, groupBy, type Paint, positionOf, type Report, type Tone } from '../report.ts';
import type { Finding } from './finding.ts';

const SHOWN_LINE_BYTES = 160;
const isOfKind = (kind: Finding['kind']) => (finding: Finding) => finding.kind === kind;

/** A finding goes under the first heading that takes it. The brief ones have a line each. */
const HEADINGS: { title: string; tone: Tone; takes(finding: Finding): boolean; isBrief?: boolean }[] = [
  { title: 'Errors: mend these first', tone: 'bad', takes: ({ severity }) => severity === 'error' },
  { title: 'Old names, which still work', tone: 'doubtful', takes: isOfKind('old-name'), isBrief: true },
  { title: 'Warnings', tone: 'doubtful', takes: ({ severity }) => severity === 'warning' },
  { title: 'Not on this machine, or in another file', tone: 'heading', takes: isOfKind('environment'), isBrief: true },
  { title: 'Inert: accepted, and without effect', tone: 'heading', takes: isOfKind('inert'), isBrief: true },
  { title: 'Notes', tone: 'heading', takes: () => true, isBrief: true },
];

function describe({ source, message, replacement = [] }: Finding, isBrief: boolean, paint: Paint): string[] {
  const shown = source.text && !isBrief ? [source.text.slice(0, SHOWN_LINE_BYTES), ...includeChain(source)] : [];
  return [
    paint(`  ${place(source)}: ${message}`),
    ...shown.map((line) => paint(`      ${line}`, 'aside')),
    ...replacement.map((line) => paint(`    + ${line}`, 'good')),
  ];
}

export interface Audited {
  findings: Finding[];
  configFiles: string[];
  htaccessFiles: string[];
}

export function reportOf({ findings, configFiles, htaccessFiles }: Audited): Report {
  const count = (severity: Finding['severity']): number => findings.filter((one) => one.severity === severity).length;
  const summary = { errors: count('error'), warnings: count('warning'), notes: count('note') };
  const ready = summary.errors === 0;
  const groups = groupBy(findings, (finding) => HEADINGS.find(({ takes }) => takes(finding)));
  const tally = `${counted(summary.errors, 'error')} and ${counted(summary.warnings, 'warning')}`;
  const read = `${counted(configFiles.length, 'config file')} and ${counted(htaccessFiles.length, '.htaccess file')}`;
  const unread = findings.filter(isOfKind('unreadable')).length;
  const caveat = `Incomplete: ${counted(unread, 'place')} could not be read. Audit as a user who can read the sites.`;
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
    lines: (paint) => [
      ...HEADINGS.flatMap((heading) => {
        const members = groups.get(heading) ?? [];
        const lines = members.flatMap((finding) => describe(finding, heading.isBrief ?? false, paint));
        return members.length > 0 ? [paint(`${heading.title} (${members.length})`, heading.tone), ...lines, ''] : [];
      }),
      ...(unread > 0 ? [paint(caveat, 'doubtful')] : []),
      paint(`${ready ? 'Ready' : 'Not ready'}: ${tally} in ${read}.`, ready ? 'good' : 'bad'),
    ],
  };
}
