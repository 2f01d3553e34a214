import { posix } from 'node:path';
import { OVERRIDE_CLASSES } from '../../config/directive.ts';
import { MAX_HTACCESS_BYTES, parseHtaccess } from '../../config/htaccess.ts';
import { type LoadOptions, loadConfig } from '../../config/load.ts';
import { allowOverride, NO_OVERRIDES, type OverridePolicy, overridePolicy } from '../../config/override.ts';
import { sortProblems } from '../../config/problem-order.ts';
import type { Registry } from '../../config/registry.ts';
import type { Host, ServerConfig } from '../../config/server-config.ts';
import { Layer, Settings } from '../../config/settings.ts';
import { type Problem, place, type Statement, wholeFile } from '../../config/source.ts';
import { toBytes } from '../../support/bytes.ts';
import { readBoundedFile } from '../../support/file-cache.ts';
import { fileInfoIfReachable, isDirectory } from '../../support/file-info.ts';
import { directoryOf } from '../../support/url.ts';
import { flatten } from '../written-lines.ts';
import { handlersWithoutExecCgi } from './exec-cgi.ts';
import type { AuditedLine, Finding, Subject } from './finding.ts';
import { checkLimits } from './limits.ts';
import { checkWsgi } from './mod-wsgi.ts';
import { lackingModules, skippedSections } from './other-modules.ts';
import { failingPages } from './pages.ts';
import { callsOfModPhp } from './php-functions.ts';
import { unservedPhpHandlers } from './php-handlers.ts';
import { findingsOf, inertLines } from './problems.ts';
import { checkPrograms } from './programs.ts';
import { type Audited, type AuditReport, reportOf } from './report.ts';
import { closedToWorkers } from './site-users.ts';
import { Survey } from './survey.ts';

const HTACCESS_NAME = /(?:^|[./])htaccess(?:\.(?:txt|dist|sample|example))?$/i;
const MAIN_CONFIG_NAME = /\/(?:apache2|httpd)\.conf$/;

function linesOf(
  config: ServerConfig,
  statements: readonly Statement[],
  htaccess?: { file: string; host: Host },
): AuditedLine[] {
  const hosts = new Map(htaccess ? [] : config.hosts.map((host) => [host.layer.source, host]));
  return [...flatten(statements)].map((placed) => ({
    ...placed,
    declared: config.registry.find(placed.name)?.directive.name ?? '',
    source: placed.statement.source,
    host: htaccess?.host ?? hosts.get((placed.within[0] ?? placed).statement.source) ?? config.main,
    htaccessIn: htaccess && directoryOf(htaccess.file),
  }));
}

function judge(
  subject: Subject,
  problems: readonly Problem[],
  { findings, configFiles, htaccessFiles }: Audited,
): Audited {
  const all: Finding[] = [
    ...findingsOf(problems, unservedPhpHandlers(subject), subject),
    ...checkPrograms(subject),
    ...handlersWithoutExecCgi(subject.lines, subject.kind === 'config'),
    ...checkLimits(subject),
    ...inertLines(subject),
    ...lackingModules(subject),
    ...[...configFiles, ...htaccessFiles].flatMap((file) => skippedSections(file, subject)),
    ...findings,
  ];
  sortProblems(all, [...configFiles, ...htaccessFiles]);
  // Hosts inherit one line, and a macro repeats it.
  const distinct = new Map(all.map((finding) => [`${place(finding.source)} ${finding.message}`, finding]));
  return { findings: [...distinct.values()], configFiles, htaccessFiles };
}

const hasListen = ({ snapshot }: ServerConfig): boolean =>
  snapshot.statements.some(({ name }) => /^listen$/i.test(name));

/** `--audit FILE` is an easy slip for `--audit -f FILE`, and its verdict is the milder one. */
function fragmentNotice(config: ServerConfig): Finding[] {
  if (!hasListen(config)) return [];
  const message = 'was read as a fragment, which excuses what this machine lacks: for a whole config, use --audit -f';
  return [{ severity: 'note', kind: 'read-as-fragment', message, source: wholeFile(config.snapshot.file) }];
}

async function auditConfig(config: ServerConfig, kind: Subject['kind']): Promise<Audited> {
  const configLines = linesOf(config, config.snapshot.statements);
  const survey = new Survey(config, configLines);
  const read = [...survey.read.values()].map(({ htaccess, host }) => ({
    ...htaccess,
    host,
    file: htaccess.layer.source.file,
  }));
  const lines = [...configLines, ...read.flatMap((one) => linesOf(config, one.statements, one))];
  // What AllowOverride and Options a fragment inherits is not known, so it gets no verdict on files that they decide.
  const scripts = kind === 'config' ? await failingPages(survey) : [];
  const closed = kind === 'config' ? await closedToWorkers(survey, lines) : [];
  const python = await checkWsgi({ kind, config, lines }, survey);
  return judge({ kind, config, lines }, [...config.problems, ...read.flatMap(({ problems }) => problems)], {
    findings: [
      ...(kind === 'config'
        ? [...survey.findings, ...closed, ...scripts, ...callsOfModPhp(survey)]
        : fragmentNotice(config)),
      ...python,
    ],
    configFiles: [...new Set(config.snapshot.files)],
    htaccessFiles: read.map(({ file }) => file),
  });
}

/** As under `AllowOverride All`, on a server with every module that we have. */
function auditHtaccess(file: string, options: LoadOptions, registry: Registry): Audited {
  const config = loadConfig({ ...options, file: '/dev/null', isFragment: true }, registry);
  const layer = new Layer(wholeFile(file));
  layer.set(allowOverride, { ...NO_OVERRIDES, classes: OVERRIDE_CLASSES }, layer.source);
  const policy = Settings.defaults.with(layer).get(overridePolicy) as OverridePolicy;
  const { statements, problems } = parseHtaccess(
    readBoundedFile(file, MAX_HTACCESS_BYTES).content,
    file,
    policy,
    config,
  );
  const lines = linesOf(config, statements, { file, host: config.main });
  return judge({ kind: 'htaccess', config, lines }, problems, { findings: [], configFiles: [], htaccessFiles: [file] });
}

async function auditFile(options: LoadOptions, registry: Registry): Promise<Audited> {
  if (options.serverRoot === undefined && isDirectory(fileInfoIfReachable(options.file))) {
    throw new Error(`${options.file} is a directory: name files, or -f httpd.conf, which finds every .htaccess`);
  }
  if (HTACCESS_NAME.test(options.file)) {
    return auditHtaccess(posix.resolve(toBytes(process.cwd()), options.file), options, registry);
  }
  const config = loadConfig(options, registry);
  const { file, files } = config.snapshot;
  if (files.length === 0) throw new Error(config.problems.find(({ source }) => source.line === 0)?.message);
  // A server needs a port, so a file without one is a part of something else; unless the port is in a lost Include.
  const signs = [hasListen(config), MAIN_CONFIG_NAME.test(file)];
  const isWhole = options.isFragment ? signs.every(Boolean) : signs.some(Boolean);
  const fitting = isWhole === !options.isFragment ? config : loadConfig({ ...options, isFragment: !isWhole }, registry);
  return auditConfig(fitting, isWhole ? 'config' : 'fragment');
}

/** Throws when one of the files cannot be read at all. */
export async function audit(subjects: readonly LoadOptions[], registry: Registry): Promise<AuditReport> {
  const parts: Audited[] = [];
  for (const options of subjects) parts.push(await auditFile(options, registry));
  return reportOf(
    {
      findings: parts.flatMap(({ findings }) => findings),
      configFiles: parts.flatMap(({ configFiles }) => configFiles),
      htaccessFiles: parts.flatMap(({ htaccessFiles }) => htaccessFiles),
    },
    subjects.find(({ isFragment }) => !isFragment)?.file,
  );
}
