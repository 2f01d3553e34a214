import { ANYWHERE, type Directive, MAIN_SERVER, valueDirective } from '../../config/directive.ts';
import { defineSetting } from '../../config/settings.ts';
import { duration, integer, keyword, oneOf, onOff, parseInteger } from '../../config/values.ts';
import { discardBody } from '../../http/body.ts';
import { lookUpClientName } from '../../http/client-name.ts';
import * as core from '../../http/core-settings.ts';
import { refusesUnknownMethods } from '../../http/methods.ts';
import { DECLINED, DONE, type Outcome } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { sendResponse } from '../../http/response.ts';
import { lowerCase } from '../../support/bytes.ts';
import type { MaybePromise } from '../../support/maybe-async.ts';
import { EVERYWHERE, PER_HOST } from '../placements.ts';

/** Each level is a few frames of the call stack. */
const MAX_RECURSION = 100;

const hostnameLookups = defineSetting<'On' | 'Off' | 'Double'>('Off');

export function lookUpHostname(request: Request): MaybePromise<Outcome> {
  const mode = request.settings.get(hostnameLookups);
  if (mode === 'Off' || request.tracer) return DECLINED;
  return lookUpClientName(request).then(
    (found) => {
      if (found && (found.isConfirmed || mode === 'On')) request.clientName = found.name;
      return DECLINED;
    },
    // The name is only for logs and REMOTE_HOST, so a resolver that fails is no reason to refuse the request.
    () => DECLINED,
  );
}

/** TRACE is answered before any file is looked at, as on Apache. */
export function answerTrace(request: Request): MaybePromise<Outcome> {
  if (request.method !== 'TRACE') return DECLINED;
  const mode = request.host.settings.get(core.traceEnable);
  if (mode === 'Off') return 405;
  if (request.exchange.hasBody) return mode === 'On' ? 413 : discardBody(request).then(() => answerTrace(request));
  const lines = [
    request.exchange.requestLine,
    ...request.headersIn.entries.map(({ name, value }) => `${name}: ${value}`),
  ];
  request.contentType = 'message/http';
  sendResponse(request, Buffer.from(`${lines.join('\r\n')}\r\n\r\n`, 'latin1'));
  return DONE;
}

const TOKENS = {
  Prod: 'Prod',
  ProductOnly: 'Prod',
  Major: 'Major',
  Minor: 'Minor',
  Min: 'Min',
  Minimal: 'Min',
  OS: 'OS',
  Full: 'Full',
} as const;

export const protocolDirectives: Directive[] = [
  valueDirective(core.timeoutMs, duration, {
    name: 'Timeout',
    ...PER_HOST,
    default: '60',
    help: 'The longest that a client may be silent within a request, or stop reading its response.',
  }),
  valueDirective(core.keepAlive, onOff, {
    name: 'KeepAlive',
    ...PER_HOST,
    help: 'Whether a connection may carry several requests.',
  }),
  valueDirective(core.keepAliveTimeoutMs, duration, {
    name: 'KeepAliveTimeout',
    ...PER_HOST,
    default: '5',
    help: 'How long an idle connection is kept.',
  }),
  valueDirective(core.maxKeepAliveRequests, integer('requests'), {
    name: 'MaxKeepAliveRequests',
    ...PER_HOST,
    help: 'How many further requests one connection may carry; 0 for no limit.',
  }),
  {
    name: 'Protocols',
    syntax: 'h2|h2c|http/1.1 ...',
    arity: [1, Number.POSITIVE_INFINITY],
    ...PER_HOST,
    default: 'http/1.1',
    help: 'The protocols that a TLS host offers, best first. `h2c` is accepted, and never offered.',
    apply: (names, scope) => scope.append(core.protocols, ...names.map(lowerCase)),
  },
  valueDirective(core.protocolsHonorOrder, onOff, {
    name: 'ProtocolsHonorOrder',
    ...PER_HOST,
    help: 'Off: a client that can speak HTTP/2 gets it, wherever `h2` stands in Protocols.',
  }),
  {
    name: 'HttpProtocolOptions',
    syntax: 'Strict|RegisteredMethods|LenientMethods|Allow0.9|Require1.0 ...',
    arity: [1, Number.POSITIVE_INFINITY],
    ...PER_HOST,
    help: '`RegisteredMethods` answers 501 to a method that is not known. Requests are always read strictly, and need HTTP/1.0 or later; `Unsafe` draws a warning.',
    apply(words, scope) {
      const option = oneOf('Strict', 'Unsafe', 'RegisteredMethods', 'LenientMethods', 'Allow0.9', 'Require1.0');
      const chosen = words.map((word) => option.parse(word, scope));
      const methodRule = chosen.findLast((one) => one.endsWith('Methods'));
      if (methodRule) scope.set(refusesUnknownMethods, methodRule === 'RegisteredMethods');
      if (chosen.includes('Unsafe'))
        scope.warn('HttpProtocolOptions Unsafe has no effect: malformed requests always get 400');
    },
  },
  valueDirective(core.limitRequestBody, integer('bytes'), {
    name: 'LimitRequestBody',
    ...EVERYWHERE,
    help: 'A longer body gets 413, and no application runs; 0 for no limit.',
  }),
  valueDirective(core.limitRequestLine, integer('bytes', 1), {
    name: 'LimitRequestLine',
    ...PER_HOST,
    help: 'A longer request line gets 414.',
  }),
  valueDirective(core.limitRequestFields, integer('headers'), {
    name: 'LimitRequestFields',
    ...PER_HOST,
    help: 'A request with more headers gets 400. 0 stands for the most, which is 2,000.',
  }),
  valueDirective(core.limitRequestFieldSize, integer('bytes', 1), {
    name: 'LimitRequestFieldSize',
    ...PER_HOST,
    help: 'A longer header gets 400.',
  }),
  {
    name: 'LimitInternalRecursion',
    syntax: 'redirects [subrequests]',
    arity: [1, 2],
    ...PER_HOST,
    default: '10',
    help: 'How many internal redirects, and how deeply nested subrequests, one request may cause; at most 100.',
    apply([redirects, subrequests = redirects], scope) {
      const levels = (text: string): number => Math.min(MAX_RECURSION, parseInteger(text, 'levels', 1));
      scope.set(core.limitInternalRedirects, levels(redirects));
      scope.set(core.limitSubrequestDepth, levels(subrequests));
    },
  },
  valueDirective(core.serverTokens, keyword(TOKENS), {
    name: 'ServerTokens',
    contexts: MAIN_SERVER,
    help: 'How much of its version the Server header and SERVER_SOFTWARE tell.',
  }),
  valueDirective(core.serverSignature, oneOf('On', 'Off', 'EMail'), {
    name: 'ServerSignature',
    ...EVERYWHERE,
    help: "Whether the server's own pages end with its name.",
  }),
  valueDirective(core.traceEnable, oneOf('On', 'Off', 'extended'), {
    name: 'TraceEnable',
    ...PER_HOST,
    help: 'Whether TRACE echoes the request head. `extended` accepts a body too, without echoing it.',
  }),
  valueDirective(hostnameLookups, oneOf('On', 'Off', 'Double'), {
    name: 'HostnameLookups',
    contexts: ANYWHERE,
    help: "Whether the client's name is looked up, for logs and REMOTE_HOST.",
  }),
];
