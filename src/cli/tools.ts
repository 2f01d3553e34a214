// The tools are imported on demand, so that a server's start does not pay for them.
import { isUtf8 } from 'node:buffer';
import { loadConfig } from '../config/load.ts';
import { isError } from '../config/source.ts';
import { STANDARD_INPUT } from '../migrate/input.ts';
import { Exit, painterFor, type Report } from '../migrate/report.ts';
import { registry } from '../modules/index.ts';
import { toBytes, toText } from '../support/bytes.ts';
import { type Flags, loadOptionsOf } from './options.ts';
import { printLine, reportProblems } from './output.ts';
import { COMPARE_DEFAULTS, type Tool } from './tool-options.ts';

/** JSON has no bytes. What is not UTF-8 is taken for Latin-1, which loses nothing. */
function asUnicode(_key: string, value: unknown): unknown {
  return typeof value === 'string' && isUtf8(Buffer.from(value, 'latin1')) ? toText(value) : value;
}

function print(report: Report, flags: Flags): number {
  if (flags.json) process.stdout.write(`${JSON.stringify(report.data, asUnicode, 2)}\n`);
  else printLine(process.stdout, report.lines(painterFor(process.stdout)).join('\n'));
  return report.exitCode;
}

async function runFixconf(flags: Flags, paths: string[]): Promise<number> {
  const { fixconf } = await import('../migrate/fixconf/index.ts');
  const config = (flags.f ?? flags.d) === undefined ? undefined : loadConfig(loadOptionsOf(flags), registry);
  return fixconf({ ...flags, paths, config }, registry);
}

async function runAudit(flags: Flags, files: string[]): Promise<number> {
  const { audit } = await import('../migrate/audit/index.ts');
  const whole = flags.f !== undefined || files.length === 0 ? [loadOptionsOf(flags)] : [];
  const lone = files.map((file) => ({ ...loadOptionsOf({ ...flags, f: toText(file) }), isFragment: true }));
  return print(await audit([...whole, ...lone], registry), flags);
}

async function runExplain(flags: Flags, [url, ...others]: string[]): Promise<number> {
  if (url === undefined || others.length > 0) {
    throw new Error('name one URL, as in: fcgidd --explain http://example.org/page -f httpd.conf');
  }
  const config = loadConfig(loadOptionsOf(flags), registry);
  if (!reportProblems(config.problems.filter(isError))) return Exit.trouble;
  const { explain } = await import('../migrate/explain/index.ts');
  const { method = 'GET', header: headers = [], client = '127.0.0.1', address } = flags;
  return print(await explain({ url, method, headers, client, address }, config), flags);
}

async function runCompare(flags: Flags, [oldUrl, newUrl, ...named]: string[]): Promise<number> {
  if (oldUrl === undefined || newUrl === undefined) {
    throw new Error('name both servers, as in: fcgidd --compare http://127.0.0.1 http://127.0.0.1:8080 access.log');
  }
  const files = [...named, ...[...(flags.log ?? []), ...(flags.urls ?? [])].map(toBytes)];
  if (files.length === 0 && process.stdin.isTTY) throw new Error('name what to replay, with --log FILE or --urls FILE');
  const { rate, limit, timeout } = { ...COMPARE_DEFAULTS, ...flags };
  const { compare } = await import('../migrate/compare/index.ts');
  const report = await compare({
    oldUrl,
    newUrl,
    files: files.length > 0 ? files : [STANDARD_INPUT],
    rate,
    limit,
    timeoutSeconds: timeout,
    host: flags.host,
    headers: flags.header ?? [],
    ignoredHeaders: flags.ignoreHeader ?? [],
    insecure: flags.insecure ?? false,
  });
  return print(report, flags);
}

const RUNNERS: Record<Tool, (flags: Flags, operands: string[]) => Promise<number>> = {
  fixconf: runFixconf,
  audit: runAudit,
  explain: runExplain,
  compare: runCompare,
};

/** Gives the exit code. `operands` are the words that stood apart from any option. */
export function runTool(tool: Tool, flags: Flags, operands: readonly string[]): Promise<number> {
  const adjacent = flags[tool];
  return RUNNERS[tool](flags, [...(Array.isArray(adjacent) ? adjacent : []), ...operands].map(toBytes));
}
