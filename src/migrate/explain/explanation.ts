import { STATUS_CODES } from '../../http/registered-names.ts';
import type { Paint, Position } from '../report.ts';
import type { Application, Value } from './application.ts';
import type { Php } from './php.ts';

export interface ExplainedStep extends Position {
  topic: string;
  text: string;
  depth: number;
}

/** What `--explain --json` prints. */
export interface Explanation {
  request: { url: string; method: string; client: string; address: string; port: number };
  virtualHost: Position & { name: string; isMainServer: boolean };
  steps: ExplainedStep[];
  /** The outcome rests on these programs, which were not run. */
  depends: (Position & { text: string })[];
  remarks: string[];
  /** What the error log would get, down to the level `info`. */
  log: string[];
  /** Null where a program or another server gives the answer. */
  status: number | null;
  headers: { name: string; value: string }[];
  filename: string | null;
  pathInfo: string;
  handler: (Position & { name: string }) | null;
  application: Application | null;
  php: Php | null;
  limits: Value<number>[];
  variables: Value<string>[];
}

const LABELS: Record<string, string> = { htaccess: '.htaccess', map: 'maps to', 'subrequest-end': 'ends' };
const SAME_IN_EVERY_WALK = ['section', 'htaccess', 'access'];

/** A directory's index costs a subrequest per name, and each would list the same sections again. */
function withoutRepeats(steps: readonly ExplainedStep[]): ExplainedStep[] {
  const shown = new Set<string>();
  return steps.filter(({ topic, text, depth, file, line }) => {
    const key = JSON.stringify([topic, text, file, line]);
    const isRepeat = depth > 0 && SAME_IN_EVERY_WALK.includes(topic) && shown.has(key);
    shown.add(key);
    return !isRepeat;
  });
}

/** A subrequest's 200 does not say that the file exists. */
const textOf = ({ topic, text }: ExplainedStep): string =>
  topic === 'subrequest-end' ? (text === '200' ? 'without a refusal' : `with ${text}`) : text;

function outcomeOf({ status, headers, application, steps }: Explanation): string {
  const location = headers.find(({ name }) => /^location$/i.test(name));
  if (status !== null) return `${status} ${STATUS_CODES[status] ?? ''}${location ? `, to ${location.value}` : ''}`;
  const handler = application ? 'the FastCGI application' : steps.findLast(({ topic }) => topic === 'handler')?.text;
  return `handed to ${handler ?? 'a handler'} (not run)`;
}

export function describeExplanation(explanation: Explanation, paint: Paint): string[] {
  const { request, virtualHost, handler, application, php, filename, pathInfo, status } = explanation;
  const at = ({ file, line }: Position, otherwise = ''): string => {
    const where = file === null ? otherwise : `${file}${line === null ? '' : `:${line}`}`;
    return where && `  ${paint(`(${where})`, 'aside')}`;
  };
  const row = (label: string, text: string, where = '', depth = 0): string =>
    `  ${'  '.repeat(depth)}${label.padEnd(11)} ${paint(text)}${where}`;
  const part = (title: string, lines: string[]): string[] =>
    lines.length > 0 ? ['', paint(title, 'heading'), ...lines] : [];
  const assignments = (values: Value<string>[]): string[] =>
    values.map((one) => `  ${paint(`${one.name}=${one.value}`)}${at(one)}`);
  const step = (one: ExplainedStep): string =>
    row(LABELS[one.topic] ?? one.topic, textOf(one), one.text === one.file ? '' : at(one), one.depth);
  const user = (application ?? php)?.user;
  const hostName = virtualHost.isMainServer ? `${virtualHost.name}, the main server` : virtualHost.name;
  return [
    paint(`${request.method} ${request.url}`, 'heading'),
    row('connection', `from ${request.client} to ${request.address}, port ${request.port}`),
    ...explanation.remarks.map((remark) => row('note', remark)),
    row('host', hostName, at(virtualHost)),
    ...withoutRepeats(explanation.steps).map(step),
    ...part(
      'Limits',
      explanation.limits.map((limit) => `  ${limit.name} ${limit.value}${at(limit, 'the default')}`),
    ),
    ...part('Initial environment', assignments(application?.environment ?? [])),
    ...part(
      'PHP settings',
      (php?.settings ?? []).map(
        (one) => `  ${paint(`${one.name}=${one.value}`)}${one.isAdmin ? ', an admin value' : ''}${at(one)}`,
      ),
    ),
    ...part('CGI variables', assignments(explanation.variables)),
    ...part(
      'Response headers',
      explanation.headers.map(({ name, value }) => paint(`  ${name}: ${value}`)),
    ),
    ...part(
      'Error log',
      explanation.log.map((line) => paint(`  ${line}`)),
    ),
    '',
    paint(`Result: ${outcomeOf(explanation)}`, (status ?? 0) >= 400 ? 'bad' : 'good'),
    ...(filename === null ? [] : [row('file', filename)]),
    ...(pathInfo ? [row('path info', pathInfo)] : []),
    ...(handler ? [row('handler', handler.name, at(handler))] : []),
    ...(application
      ? [row(application.isWrapper ? 'wrapper' : 'program', application.command.join(' '), at(application))]
      : []),
    ...(php?.ini ? [row('php.ini', php.ini)] : []),
    ...(user ? [row('runs as', user)] : []),
    ...explanation.depends.map((one) => row('depends', one.text, at(one))),
  ];
}
