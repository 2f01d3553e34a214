import { ANYWHERE, type Directive, MAIN_SERVER, SERVER_OR_HOST, valueDirective } from '../../config/directive.ts';
import type { Scope } from '../../config/scope.ts';
import { ConfigError } from '../../config/source.ts';
import { anyText, onOff } from '../../config/values.ts';
import {
  documentRoot,
  type HostAddress,
  hostAddresses,
  type ServerName,
  serverAdmin,
  serverAliases,
  serverName,
  useCanonicalName,
  usePhysicalPort,
} from '../../http/core-settings.ts';
import { unnamedHostPort } from '../../http/server-identity.ts';
import { lowerCase } from '../../support/bytes.ts';
import { fileInfoIfReachable, isDirectory } from '../../support/file-info.ts';
import { parsePort, resolveHost, splitEndpoint } from './addresses.ts';

const ANY_ADDRESS = ['*', '_default_', '0.0.0.0', '::'];

function parseHostAddresses(text: string, scope: Scope): HostAddress[] {
  const { host, port: portText } = splitEndpoint(text);
  const port = portText === undefined || portText === '*' ? undefined : parsePort(portText);
  if (ANY_ADDRESS.includes(lowerCase(host))) return [{ address: undefined, port }];
  const addresses = resolveHost(host, scope.config);
  if (addresses.length === 0)
    scope.warn(
      `cannot resolve "${host}", so no request reaches this <VirtualHost> by it: use * or an IP address`,
      'absent',
    );
  return addresses.map((address) => ({ address, port, name: lowerCase(host) }));
}

function openVirtualHost(addressTexts: readonly string[], scope: Scope): void {
  const host = scope.config.addHost(scope.source);
  const { layer } = host;
  scope.applyContents(scope.innerFrame({ context: 'host', host, layer }));
  const addresses = addressTexts.flatMap((text) => parseHostAddresses(text, scope));
  layer.set(hostAddresses, addresses, scope.source);
  const [first] = addresses;
  if (first?.port && !layer.has(serverName)) layer.set(unnamedHostPort, first.port, scope.source);
  if (first?.name && !layer.has(serverName))
    layer.set(serverName, { scheme: undefined, name: first.name, port: first.port }, scope.source);
}

function parseServerName(text: string): ServerName {
  const [, scheme, endpoint = text] = /^(https?):\/\/(.*)$/i.exec(text) ?? [];
  if (/[*?]/.test(endpoint)) throw new ConfigError('takes one name: put wildcards in ServerAlias');
  const { host, port } = splitEndpoint(endpoint);
  return { scheme: scheme?.toLowerCase(), name: host, port: port === undefined ? undefined : parsePort(port) };
}

function parseDocumentRoot(text: string, scope: Scope): string {
  const path = scope.path(text);
  if (scope.checksFiles && !isDirectory(fileInfoIfReachable(path)))
    scope.warn(`DocumentRoot ${path} is not a directory`, 'absent');
  // Applications see the trailing slash in DOCUMENT_ROOT, and some join paths to it.
  return text.endsWith('/') && path !== '/' ? `${path}/` : path;
}

export const virtualHostDirectives: Directive[] = [
  {
    name: '<VirtualHost',
    syntax: 'address[:port] ...',
    arity: [1, Number.POSITIVE_INFINITY],
    contexts: MAIN_SERVER,
    help: 'A site, chosen by the address that the client reached and then by name.',
    apply: openVirtualHost,
  },
  valueDirective(
    serverName,
    { syntax: '[scheme://]name[:port]', parse: parseServerName },
    {
      name: 'ServerName',
      contexts: SERVER_OR_HOST,
      default: "the machine's name",
      help: 'The name that selects a virtual host, and that the server calls itself by.',
    },
  ),
  {
    name: 'ServerAlias',
    syntax: 'name ...',
    arity: [0, Number.POSITIVE_INFINITY],
    contexts: ['host'],
    help: 'Further names of a virtual host; `*` and `?` are wildcards.',
    apply: (names, scope) => scope.append(serverAliases, ...names),
  },
  valueDirective(
    documentRoot,
    { syntax: 'directory', parse: parseDocumentRoot },
    {
      name: 'DocumentRoot',
      contexts: SERVER_OR_HOST,
      default: 'htdocs; /var/www/html for apache2.conf',
      help: 'The directory that URLs map into.',
    },
  ),
  valueDirective(serverAdmin, anyText('address'), {
    name: 'ServerAdmin',
    contexts: SERVER_OR_HOST,
    help: 'The contact that applications see as SERVER_ADMIN.',
  }),
  valueDirective(useCanonicalName, onOff, {
    name: 'UseCanonicalName',
    contexts: ANYWHERE,
    help: "Whether redirects and SERVER_NAME use ServerName instead of the client's Host header.",
  }),
  valueDirective(usePhysicalPort, onOff, {
    name: 'UseCanonicalPhysicalPort',
    contexts: ANYWHERE,
    help: 'Whether the port that the client reached may stand in SERVER_PORT and redirects.',
  }),
];
