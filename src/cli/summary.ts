// What a person is told of a server: by a start on a terminal, and by `-k status`.

import { statSync } from 'node:fs';
import type { ServerConfig } from '../config/server-config.ts';
import { type ListenAddress, listenAddresses, pidFilePath } from '../config/server-settings.ts';
import { serverName } from '../http/core-settings.ts';
import { errorLogTarget } from '../http/error-log.ts';
import { counted } from '../migrate/report.ts';
import { formatEndpoint } from '../support/address.ts';
import { fsPath } from '../support/bytes.ts';
import { escapeControls } from '../support/escape.ts';
import { readProc } from '../support/process-info.ts';
import { VERSION } from '../support/version.ts';

const SHOWN_SITES = 8;

const row = (label: string, value: string): string => `  ${label.padEnd(11)}${escapeControls(value)}`;

function describeConfig(config: ServerConfig): string[] {
  const { main, hosts, snapshot } = config;
  const endpointOf = ({ address = '*', port }: ListenAddress): string =>
    formatEndpoint(address, port + snapshot.portOffset);
  const sites = [
    ...new Set(hosts.slice(hosts.length > 1 ? 1 : 0).map(({ settings }) => settings.peek(serverName).name)),
  ];
  const more = sites.length > SHOWN_SITES ? ` and ${sites.length - SHOWN_SITES} more (-S lists them)` : '';
  return [
    row('config', snapshot.file),
    row('ports', main.settings.get(listenAddresses).map(endpointOf).join(', ')),
    row('sites', sites.slice(0, SHOWN_SITES).join(', ') + more),
    row('error log', main.settings.get(errorLogTarget)),
  ];
}

export function describeStart(config: ServerConfig): string[] {
  return [`fcgidd ${VERSION} has started, with pid ${process.pid}. Ctrl-C stops it.`, ...describeConfig(config)];
}

function describeChildren(pid: number): string {
  const children = readProc(pid, `task/${pid}/children`)?.match(/\d+/g) ?? [];
  const commands = children.map((child) => readProc(Number(child), 'cmdline') ?? '');
  const workers = commands.filter((command) => /^\w+: worker\0/.test(command)).length;
  const programs = commands.filter((command) => command && !/fcgidd-(?:guardian|pipes)/.test(command)).length - workers;
  return `${counted(workers, 'worker')}, ${counted(programs, 'program')}`;
}

export function describeRunning(pid: number, config: ServerConfig): string[] {
  const since = statSync(fsPath(pidFilePath(config)))
    .mtime.toISOString()
    .replace(/T(.{8}).*/, ' $1 UTC');
  return [
    `fcgidd is running with pid ${pid}, since ${since}.`,
    row('processes', describeChildren(pid)),
    ...describeConfig(config),
  ];
}
