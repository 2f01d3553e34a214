import { displayName } from '../config/apply.ts';
import type { Context, Directive } from '../config/directive.ts';
import { serverIdentity } from '../config/identity.ts';
import type { Registry } from '../config/registry.ts';
import type { Host, ServerConfig } from '../config/server-config.ts';
import { pidFilePath } from '../config/server-settings.ts';
import { place } from '../config/source.ts';
import { documentRoot, serverAliases, serverName } from '../http/core-settings.ts';
import { errorLogTarget } from '../http/error-log.ts';
import { HostTable } from '../http/hosts.ts';

const CONTEXT_NAMES: Record<Context, string> = {
  server: 'server config',
  host: 'virtual host',
  directory: 'directory',
};

export function describeContexts({ contexts, override }: Directive): string {
  const htaccess = override ? [`.htaccess (${override.length > 2 ? 'any class' : override.join(' or ')})`] : [];
  return [...contexts.map((context) => CONTEXT_NAMES[context]), ...htaccess].join(', ');
}

function describeHost({ layer, settings }: Host, isDefault: boolean): string[] {
  const aliases = (layer.own(serverAliases) ?? []).map((alias) => `        alias ${alias}`);
  return [
    `    ${isDefault ? 'default server' : 'namevhost'} ${settings.peek(serverName).name} (${place(layer.source)})`,
    ...aliases,
  ];
}

/** For `-S`. */
export function listVirtualHosts(config: ServerConfig): string[] {
  const { settings } = config.main;
  const identity = serverIdentity(config);
  const groups = [...new HostTable(config).groups];
  return [
    'VirtualHost configuration:',
    ...groups.flatMap(([address, { hosts, first }]) => [
      address,
      ...hosts.flatMap((host) => describeHost(host, host === first)),
    ]),
    `ServerRoot: "${config.snapshot.serverRoot}"`,
    `Main DocumentRoot: "${settings.get(documentRoot)}"`,
    `Main ErrorLog: "${settings.get(errorLogTarget)}"`,
    `PidFile: "${pidFilePath(config)}"`,
    ...[...config.snapshot.defines].map(([name, value]) => `Define: ${name}${value === undefined ? '' : `=${value}`}`),
    ...(identity ? [`User: name="${identity.user}" id=${identity.uid}`, `Group: id=${identity.gid}`] : []),
  ];
}

/** For `-M`. */
export function listModules({ snapshot, registry }: ServerConfig): string[] {
  const describe = (name: string): string => {
    const module = registry.modules.find((candidate) => candidate.name === name);
    if (module && module.presence !== 'lacking') return 'static';
    return name.startsWith('mpm_') ? 'not needed' : 'not provided';
  };
  return ['Loaded Modules:', ...[...snapshot.loadedModules].map((name) => ` ${name}_module (${describe(name)})`)];
}

function describeDirective(directive: Directive, module: string): string[] {
  const heading = `${displayName(directive.name)} (mod_${module})`;
  if (directive.status)
    return [
      heading,
      directive.status === 'inert' ? `\tHas no effect: ${directive.reason}` : `\tNot supported: ${directive.advice}`,
    ];
  return [
    heading,
    `\t${directive.help.replaceAll('`', '')}`,
    `\tSyntax: ${displayName(`${directive.name} ${directive.syntax}`)}`,
    `\tAllowed in: ${describeContexts(directive)}`,
    ...(directive.default === undefined ? [] : [`\tDefault: ${directive.default}`]),
    ...(directive.oldName ? [`\tOld name: ${directive.oldName}`] : []),
  ];
}

/** For `-L`. */
export function listDirectives({ modules }: Registry): string[] {
  return modules.flatMap(({ name, directives }) =>
    directives.flatMap((directive) => describeDirective(directive, name)),
  );
}
