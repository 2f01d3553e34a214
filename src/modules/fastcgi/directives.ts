import { posix } from 'node:path';
import { type Arguments, type HonouredDirective, SERVER_OR_HOST } from '../../config/directive.ts';
import type { Scope } from '../../config/scope.ts';
import type { ServerConfig } from '../../config/server-config.ts';
import { ConfigError, place } from '../../config/source.ts';
import { checkProgramExists } from '../../gateway/command.ts';
import { lowerCase } from '../../support/bytes.ts';
import { parseOptions } from './options.ts';
import {
  type DeclaredServer,
  declaredServers,
  dynamicOptions,
  ipcDirectory,
  isFor,
  socketPathOf,
  usesWrapper,
} from './servers.ts';

function declare(kind: DeclaredServer['kind'], [name, ...words]: Arguments, scope: Scope): void {
  const { source, config, frame } = scope;
  const path = scope.path(name);
  const options = parseOptions(words, kind, scope);
  const addresses = [options.socket, options.address, options.port].filter((one) => one !== undefined);
  if (kind === 'external' && addresses.length !== 1) throw new ConfigError('needs either -host or -socket');
  if (addresses.length > 1) throw new ConfigError('takes either -port or -socket');
  if ((options.user === undefined) !== (options.gid === undefined))
    throw new ConfigError('takes -user and -group only together');
  if (kind === 'static') checkProgramExists(path, scope);
  if (kind === 'static' && addresses.length > 0)
    scope.warn(`${path} listens on a socket that only this server can reach, whatever -socket or -port says`);
  const byPath = config.main.layer.own(declaredServers) ?? new Map<string, DeclaredServer[]>();
  byPath.set(path, [...(byPath.get(path) ?? []), { kind, path, options, host: frame.host, source }]);
  config.main.layer.set(declaredServers, byPath, source);
}

function parseWrapper(text: string): boolean {
  if (lowerCase(text) === 'off') return false;
  if (lowerCase(text) === 'on' || posix.basename(text).startsWith('suexec')) return true;
  const advice = "write On, and SuexecUserGroup runs a site's programs as its user";
  throw new ConfigError(`cannot start programs through ${text}: ${advice}`, 'unsupported');
}

const directives: [Omit<HonouredDirective, 'contexts'>, earlierName?: string][] = [
  [
    {
      name: 'FastCgiServer',
      syntax: 'path [option ...]',
      arity: [1, Number.POSITIVE_INFINITY],
      help: 'Declares a FastCGI program with a fixed number of processes, which answers for its path.',
      apply: (args, scope) => declare('static', args, scope),
    },
    'AppClass',
  ],
  [
    {
      name: 'FastCgiExternalServer',
      syntax: 'path -host host:port|-socket path [option ...]',
      arity: [1, Number.POSITIVE_INFINITY],
      help: 'Has a FastCGI server that runs by itself, such as php-fpm, answer for a path, which need not exist.',
      apply: (args, scope) => declare('external', args, scope),
    },
    'ExternalAppClass',
  ],
  [
    {
      name: 'FastCgiConfig',
      syntax: 'option ...',
      arity: [0, Number.POSITIVE_INFINITY],
      help: 'The options of every fastcgi-script that has no FastCgiServer line.',
      apply(words, scope) {
        const { layer } = scope.config.main;
        layer.set(dynamicOptions, parseOptions(words, 'dynamic', scope, layer.own(dynamicOptions)), scope.source);
      },
    },
    'FCGIConfig',
  ],
  [
    {
      name: 'FastCgiWrapper',
      syntax: 'On|Off|suexec-path',
      arity: [1, 1],
      default: 'Off',
      help: "Runs a FastCgiServer as its host's SuexecUserGroup, and keeps each declared server to that user's hosts.",
      apply: ([text], { config, source }) => config.main.layer.set(usesWrapper, parseWrapper(text), source),
    },
    'FastCgiSuexec',
  ],
  [
    {
      name: 'FastCgiIpcDir',
      syntax: 'directory',
      arity: [1, 1],
      default: 'logs/fastcgi',
      help: 'Where a relative -socket of FastCgiExternalServer is.',
      apply: ([path], { config, source }) => config.main.layer.set(ipcDirectory, config.path(path), source),
    },
  ],
];

/** mod_fastcgi takes the earlier names without a warning, so they are no `oldName`. */
export const fastcgiDirectives = directives.flatMap(([directive, earlierName]): HonouredDirective[] => [
  { ...directive, contexts: SERVER_OR_HOST },
  ...(earlierName
    ? [{ ...directive, contexts: SERVER_OR_HOST, name: earlierName, help: `Another name for ${directive.name}.` }]
    : []),
]);

export function checkServers(config: ServerConfig): void {
  const byPath = config.main.layer.own(declaredServers) ?? new Map<string, DeclaredServer[]>();
  const all = [...byPath.values()].flat();
  const socketOf = ({ options: { socket } }: DeclaredServer) => socket && socketPathOf(config, socket);
  const started = new Map(
    all.filter((one) => one.kind === 'static' && socketOf(one)).map((one) => [socketOf(one), one]),
  );
  for (const server of all) {
    const { kind, path, options, source } = server;
    const first = byPath.get(path)?.find((one) => isFor(config, one, server)) as DeclaredServer;
    if (first !== server) config.report('error', `${path} is declared already, at ${place(first.source)}`, source);
    if (options.user && !config.main.layer.own(usesWrapper))
      config.report('error', '-user and -group need FastCgiWrapper On', source);
    const owner = kind === 'external' ? started.get(socketOf(server)) : undefined;
    if (!owner) continue;
    const message = `the FastCgiServer at ${place(owner.source)} does not listen on this socket: map the URL to ${owner.path}`;
    config.report('error', message, source, 'unsupported');
  }
}
