import { isIP } from 'node:net';
import { type Directive, SERVER_OR_HOST, valueDirective } from '../../config/directive.ts';
import type { Scope } from '../../config/scope.ts';
import { defineList, defineSetting } from '../../config/settings.ts';
import { ConfigError } from '../../config/source.ts';
import { readTextFile } from '../../config/text-file.ts';
import { anyText } from '../../config/values.ts';
import { setNamedNote } from '../../expr/functions.ts';
import { DECLINED, type Outcome } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { canonicalAddress } from '../../support/address.ts';
import { trim } from '../../support/bytes.ts';
import { compileSubnet, type SubnetTest } from '../../support/subnet.ts';
import { resolveHost } from '../core/addresses.ts';
import type { Module } from '../module.ts';
import { expectProxyHeaders, proxyProtocolDirectives } from './proxy-protocol.ts';

interface KnownProxy {
  covers: SubnetTest;
  /** Only such a proxy is believed about a private address. */
  isInternal: boolean;
}

const addressHeader = defineSetting<string | undefined>(undefined);
const proxiesHeader = defineSetting<string | undefined>(undefined);
const knownProxies = defineList<KnownProxy>('inner-only');

/** With no proxy listed, Apache believes whoever sends the header. */
const ANYBODY: KnownProxy = { covers: () => true, isInternal: false };

const subnet = (text: string): SubnetTest => compileSubnet(text) as SubnetTest;
const PRIVATE_IPV4 = ['10', '127', '169.254', '172.16.0.0/12', '192.168'].map(subnet);
const isPublicIpv6 = subnet('2000::/3');

function isPublic(address: string): boolean {
  return address.includes(':') ? isPublicIpv6(address) : !PRIVATE_IPV4.some((covers) => covers(address));
}

/** Goes from right to left, for as long as each address is that of a proxy which may name the one before it. */
function adoptForwardedAddress(request: Request): Outcome {
  const { settings, headersIn } = request;
  const header = settings.get(addressHeader);
  // After an internal redirect, what is left of the header is what was not believed.
  const hops = header === undefined || request.previous ? undefined : headersIn.get(header)?.split(',');
  if (header === undefined || !hops) return DECLINED;
  const proxies = settings.get(knownProxies);
  const externalProxies: string[] = [];
  const hopCount = hops.length;
  while (hops.length > 0) {
    const proxy = proxies.length === 0 ? ANYBODY : proxies.find(({ covers }) => covers(request.clientAddress));
    const text = trim(hops.at(-1) as string);
    if (!proxy || !isIP(text) || text.includes('%')) break;
    const address = canonicalAddress(text);
    if (!proxy.isInternal || externalProxies.length > 0) {
      if (!isPublic(address)) break;
      externalProxies.push(request.clientAddress);
    }
    request.clientAddress = address;
    hops.pop();
  }
  if (hops.length === hopCount) return DECLINED;
  if (hops.length > 0) headersIn.set(header, hops.join(','));
  else headersIn.delete(header);
  if (externalProxies.length > 0) recordProxies(request, externalProxies.join(', '));
  request.tracer?.note(
    'access',
    `${header} gives the client as ${request.clientAddress}`,
    settings.sourceOf(addressHeader),
  );
  return DECLINED;
}

/** What the PROXY protocol has said comes first, and then no header is believed. */
function adoptClientAddress(request: Request): Outcome {
  const { announcedAddress } = request.connection;
  if (announcedAddress === undefined) return adoptForwardedAddress(request);
  request.clientAddress = announcedAddress;
  return DECLINED;
}

function recordProxies(request: Request, list: string): void {
  const header = request.settings.get(proxiesHeader);
  if (header !== undefined) request.headersIn.set(header, list);
  setNamedNote(request, 'remoteip-proxy-ip-list', list);
}

function addProxy(text: string, isInternal: boolean, scope: Scope): void {
  const networks = /^[\d.]*$|[:/]/.test(text) ? [text] : resolveHost(text, scope.config);
  if (networks.length === 0) throw new ConfigError(`cannot find the address of "${text}"`, 'absent');
  for (const covers of networks.map(compileSubnet)) {
    if (!covers) throw new ConfigError(`takes an address, a network or a host name, got "${text}"`);
    scope.append(knownProxies, { covers, isInternal });
  }
}

function readProxyList(path: string, scope: Scope): string[] {
  const text = readTextFile(path, scope);
  return text.replace(/#.*/g, '').match(/[^ \t-\r]+/g) ?? [];
}

function proxyDirectives(name: string, isInternal: boolean, help: string): Directive[] {
  return [
    {
      name,
      syntax: 'address|network|host ...',
      arity: [1, Number.POSITIVE_INFINITY],
      contexts: SERVER_OR_HOST,
      help,
      apply(words, scope) {
        for (const word of words) addProxy(word, isInternal, scope);
      },
    },
    {
      name: `${name}List`,
      syntax: 'file',
      arity: [1, 1],
      contexts: SERVER_OR_HOST,
      help: `Like ${name}, from a file that is read at start and on reload.`,
      apply([path], scope) {
        // An empty list must not turn into "believe anybody".
        scope.append(knownProxies, { covers: () => false, isInternal });
        for (const word of readProxyList(scope.path(path), scope)) addProxy(word, isInternal, scope);
      },
    },
  ];
}

export const remoteipModule: Module = {
  name: 'remoteip',
  directives: [
    valueDirective(addressHeader, anyText('header'), {
      name: 'RemoteIPHeader',
      contexts: SERVER_OR_HOST,
      help: "The header in which a proxy gives the client's address, such as X-Forwarded-For.",
    }),
    valueDirective(proxiesHeader, anyText('header'), {
      name: 'RemoteIPProxiesHeader',
      contexts: SERVER_OR_HOST,
      help: 'A request header that is set to the trusted proxies which the request came through.',
    }),
    ...proxyDirectives('RemoteIPInternalProxy', true, 'Proxies that are believed about any client address.'),
    ...proxyDirectives('RemoteIPTrustedProxy', false, 'Proxies that are believed about a public client address.'),
    ...proxyProtocolDirectives,
  ],
  finish: expectProxyHeaders,
  hooks: { receive: adoptClientAddress },
};
