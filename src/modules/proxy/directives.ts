import { isIP } from 'node:net';
import {
  ANYWHERE,
  type Arguments,
  atHomeIn,
  type Directive,
  inert,
  SERVER_OR_HOST,
  unsupported,
  type ValueType,
  valueDirective,
} from '../../config/directive.ts';
import type { Scope } from '../../config/scope.ts';
import { ConfigError } from '../../config/source.ts';
import { duration, oneOf, onOff, parseInteger } from '../../config/values.ts';
import { offOnly } from '../off-only.ts';
import { PER_HOST } from '../placements.ts';
import { routeDirectives } from './routes.ts';
import { sectionDirectives } from './sections.ts';
import * as proxy from './settings.ts';
import { withoutSocket } from './url.ts';
import { defineWorker, NO_BALANCER, parseWorkerOptions } from './workers.ts';

const NO_FORWARDING = 'fcgidd is never a forward proxy, and reaches its backends directly';

function addReverseUrl(args: Arguments, scope: Scope): void {
  const { section } = scope.frame;
  const [outer, inner, surplus] = section ? [section.path, ...args] : args;
  if (inner === undefined) throw new ConfigError('needs a path and a URL');
  if (surplus !== undefined) throw new ConfigError('takes no path inside a section: give only the URL');
  scope.append(proxy.reverseUrls, { inner: withoutSocket(inner), outer });
}

function setErrorOverride([switchText, ...statusTexts]: Arguments, scope: Scope): void {
  const isOn = onOff.parse(switchText, scope);
  if (!isOn && statusTexts.length > 0) throw new ConfigError('takes statuses only after On');
  const statuses = statusTexts.map((text) => parseInteger(text, 'an HTTP status', 400, 599));
  scope.set(
    proxy.overridesError,
    (status) => isOn && (statuses.length > 0 ? statuses.includes(status) : status >= 400),
  );
}

function setWorkerOptions(args: Arguments, scope: Scope): void {
  const { section } = scope.frame;
  const [url, ...words] = section?.kind === 'proxy' ? [section.path, ...args] : args;
  defineWorker(url, parseWorkerOptions(words, scope), scope);
}

const cookieDirective = (part: 'Path' | 'Domain', setting: typeof proxy.reverseUrls): Directive => ({
  name: `ProxyPassReverseCookie${part}`,
  syntax: 'internal public',
  arity: [2, 2],
  contexts: ANYWHERE,
  help: `Replaces the ${part} of the cookies that a backend sets.`,
  apply: ([inner, outer = ''], scope) => scope.append(setting, { inner, outer }),
});

const ipAddress: ValueType<string> = {
  syntax: 'address',
  parse(text) {
    if (!isIP(text)) throw new ConfigError(`takes an IP address, got "${text}"`);
    return text;
  },
};

export const proxyDirectives: Directive[] = [
  ...routeDirectives,
  ...sectionDirectives,
  {
    name: 'ProxyPassReverse',
    syntax: '[path] url',
    arity: [1, 2],
    contexts: ANYWHERE,
    help: "Turns the backend's URLs in Location and like headers into ours.",
    apply: addReverseUrl,
  },
  cookieDirective('Path', proxy.reverseCookiePaths),
  cookieDirective('Domain', proxy.reverseCookieDomains),
  {
    name: 'ProxySet',
    syntax: '[url] key=value ...',
    arity: [1, Number.POSITIVE_INFINITY],
    contexts: ANYWHERE,
    help: 'Options for a backend, as after ProxyPass.',
    apply: setWorkerOptions,
  },
  {
    name: 'ProxyErrorOverride',
    syntax: 'On|Off [status ...]',
    arity: [1, Number.POSITIVE_INFINITY],
    contexts: ANYWHERE,
    default: 'Off',
    help: "Whether our ErrorDocument replaces a backend's error page.",
    apply: setErrorOverride,
  },
  valueDirective(proxy.preservesHost, onOff, {
    name: 'ProxyPreserveHost',
    contexts: ANYWHERE,
    help: "Whether the backend gets the client's Host header.",
  }),
  valueDirective(proxy.addsHeaders, onOff, {
    name: 'ProxyAddHeaders',
    contexts: ANYWHERE,
    help: 'Whether the backend gets X-Forwarded-For, -Host and -Server.',
  }),
  valueDirective(proxy.via, oneOf('On', 'Off', 'Full', 'Block'), {
    name: 'ProxyVia',
    ...PER_HOST,
    help: 'Whether we add ourselves to Via, or remove it.',
  }),
  valueDirective(proxy.proxyTimeoutMs, duration, {
    name: 'ProxyTimeout',
    ...PER_HOST,
    default: 'Timeout',
    help: 'The longest that a backend, or a WebSocket, may be silent.',
  }),
  valueDirective(proxy.sourceAddress, ipAddress, {
    name: 'ProxySourceAddress',
    ...PER_HOST,
    help: 'The local address of connections to HTTP backends.',
  }),
  valueDirective(proxy.forwardsExpect, onOff, {
    name: 'Proxy100Continue',
    contexts: ANYWHERE,
    help: 'Whether an HTTP backend is asked before the body of a request with `Expect: 100-continue` is read.',
  }),
  offOnly('ProxyRequests', SERVER_OR_HOST, 'fcgidd is never a forward proxy, and ProxyPass works without it'),
  offOnly('ProxyPassInterpolateEnv', ANYWHERE, 'use RewriteRule with [P] and %{ENV:name}'),
  ...inert('ProxyIOBufferSize ProxyReceiveBufferSize', 'buffers have fixed sizes'),
  ...inert('ProxyPassInherit', "the main server's ProxyPass lines hold in every host either way, as on Apache"),
  ...inert('ProxyBadHeader', 'a malformed header from a backend is always 502'),
  ...inert('ProxyStatus', 'the status page does not list backends'),
  ...inert('BalancerGrowth BalancerInherit BalancerPersist', 'there are no balancers'),
  ...unsupported('BalancerMember', NO_BALANCER),
  ...unsupported('ProxyRemote ProxyRemoteMatch NoProxy ProxyDomain', `${NO_FORWARDING}; remove it`),
  ...atHomeIn(['proxy_connect'], unsupported('AllowCONNECT', `${NO_FORWARDING}; remove it`)),
  ...unsupported('ProxyBlock', 'deny the backend in a <Proxy> section'),
  ...unsupported('ProxyMaxForwards', 'remove it; RequestHeader can set Max-Forwards'),
];
