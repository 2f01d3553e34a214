import { type Directive, MAIN_SERVER, SERVER_OR_HOST, valueDirective } from '../../config/directive.ts';
import type { Scope } from '../../config/scope.ts';
import { listenAddresses, listenBacklog } from '../../config/server-settings.ts';
import { defineSetting } from '../../config/settings.ts';
import { ConfigError, place } from '../../config/source.ts';
import { integer, oneOf } from '../../config/values.ts';
import { lowerCase } from '../../support/bytes.ts';
import { parsePort, resolveHost, splitEndpoint } from './addresses.ts';

export const hostProtocol = defineSetting<string | undefined>(undefined);

function addListen(endpoint: string, protocolText: string | undefined, scope: Scope): void {
  const { host, port: portText } = /^\d+$/.test(endpoint) ? { host: '*', port: endpoint } : splitEndpoint(endpoint);
  if (portText === undefined) throw new ConfigError(`needs a port, as in ${endpoint}:80`);
  const port = parsePort(portText);
  if (port + scope.config.snapshot.portOffset > 65535)
    throw new ConfigError('is past port 65535 with this --port-offset');
  const protocol = oneOf('http', 'https').parse(protocolText ?? (port === 443 ? 'https' : 'http'), scope);
  const addresses = host === '*' ? [undefined] : resolveHost(host, scope.config);
  if (addresses.length === 0) throw new ConfigError(`cannot resolve "${host}": use an IP address`, 'absent');
  for (const address of addresses) {
    const earlier = scope.layer.own(listenAddresses)?.find((other) => other.address === address && other.port === port);
    if (earlier) scope.warn(`Listen repeats ${place(earlier.source)}, and has no further effect`);
    else scope.append(listenAddresses, { address, port, protocol, source: scope.source });
  }
}

export const listenDirectives: Directive[] = [
  {
    name: 'Listen',
    syntax: '[address:]port [http|https]',
    arity: [1, 2],
    contexts: MAIN_SERVER,
    help: 'Accepts connections on a port. An IPv6 address goes in brackets.',
    apply: ([endpoint, protocol], scope) => addListen(endpoint, protocol, scope),
  },
  valueDirective(
    hostProtocol,
    { syntax: 'protocol', parse: lowerCase },
    {
      name: 'Protocol',
      contexts: SERVER_OR_HOST,
      help: '`https` switches TLS on for a host that has a certificate and no SSLEngine. Any other has no effect.',
    },
  ),
  valueDirective(listenBacklog, integer('connections', 1, 2 ** 31 - 1), {
    name: 'ListenBacklog',
    contexts: MAIN_SERVER,
    help: 'How many connections the kernel holds before they are accepted.',
  }),
];
