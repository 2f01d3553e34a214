import { type Directive, SERVER_OR_HOST } from '../../config/directive.ts';
import type { Scope } from '../../config/scope.ts';
import type { Host, ServerConfig } from '../../config/server-config.ts';
import { defineList, type Setting } from '../../config/settings.ts';
import { ConfigError, place, type Source } from '../../config/source.ts';
import { onOff } from '../../config/values.ts';
import { type HostAddress, hostAddresses } from '../../http/core-settings.ts';
import { connectionPreface } from '../../http/preface.ts';
import { compileSubnet, type SubnetTest } from '../../support/subnet.ts';
import { readProxyHeader } from './proxy-header.ts';

interface Switch {
  host: Host;
  isOn: boolean;
  source: Source;
}

/** The header comes before any host is named, so both lists are the whole server's, wherever their lines stand. */
const switches = defineList<Switch>('inner-only');
const exceptions = defineList<SubnetTest>('inner-only');

const EVERY_ADDRESS: HostAddress = { address: undefined, port: undefined };

const covers = (outer: HostAddress, { address, port }: HostAddress): boolean =>
  (outer.address ?? address) === address && (outer.port ?? port) === port;

function appendForServer<T>({ config, source }: Scope, list: Setting<readonly T[]>, items: T[]): void {
  const { layer } = config.main;
  layer.set(list, [...(layer.own(list) ?? []), ...items], source);
}

export const proxyProtocolDirectives: Directive[] = [
  {
    name: 'RemoteIPProxyProtocol',
    syntax: 'On|Off',
    arity: [1, 1],
    contexts: SERVER_OR_HOST,
    default: 'Off',
    help: "Every connection to this host's addresses starts with a PROXY protocol header, which names the client.",
    apply([text], scope) {
      appendForServer(scope, switches, [
        { host: scope.frame.host, isOn: onOff.parse(text, scope), source: scope.source },
      ]);
    },
  },
  {
    name: 'RemoteIPProxyProtocolExceptions',
    syntax: 'address|network ...',
    arity: [1, Number.POSITIVE_INFINITY],
    contexts: SERVER_OR_HOST,
    help: 'Clients that connect directly, without a PROXY protocol header.',
    apply(words, scope) {
      const subnets = words.map((word) => {
        const subnet = compileSubnet(word);
        if (!subnet) throw new ConfigError(`takes an address or a network, got "${word}"`);
        return subnet;
      });
      appendForServer(scope, exceptions, subnets);
    },
  },
];

/** As on Apache, the last line for an address wins, and then an Off that covers a connection wins over any On. */
export function expectProxyHeaders(config: ServerConfig): void {
  const { layer } = config.main;
  const lines = (layer.own(switches) ?? []).flatMap(({ host, ...line }) =>
    (host.layer.own(hostAddresses) ?? [EVERY_ADDRESS]).map((address) => ({ ...address, ...line })),
  );
  const latest = [...new Map(lines.map((line) => [`${line.address} ${line.port}`, line])).values()];
  const on = latest.filter(({ isOn }) => isOn);
  const off = latest.filter(({ isOn }) => !isOn);
  for (const line of lines) {
    const overruling = line.isOn && off.find((other) => covers(other, line));
    if (overruling)
      config.report('warning', `RemoteIPProxyProtocol On is undone by Off at ${place(overruling.source)}`, line.source);
  }
  if (on.length === 0) return;
  const direct = layer.own(exceptions) ?? [];
  layer.set(
    connectionPreface,
    {
      module: 'remoteip',
      name: 'the header for RemoteIPProxyProtocol',
      read: readProxyHeader,
      isExpectedOn({ remoteAddress, localAddress, localPort }) {
        const applies = (line: HostAddress): boolean => covers(line, { address: localAddress, port: localPort });
        return on.some(applies) && !off.some(applies) && !direct.some((includes) => includes(remoteAddress));
      },
    },
    layer.source,
  );
}
