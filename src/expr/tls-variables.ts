import { defineNote, type Request } from '../http/request.ts';
import { upperCase } from '../support/bytes.ts';
import { VERSION } from '../support/version.ts';
import { serverVariables } from './variables.ts';

/** Left by mod_ssl on a request that came over TLS: looks up one of its variables, such as `SSL_PROTOCOL`. */
export const tlsVariable = defineNote<(name: string) => string | undefined>('TLS variables');

/** These need no TLS connection. */
export const TLS_VERSIONS: ReadonlyMap<string, string> = new Map([
  ['SSL_VERSION_INTERFACE', `fcgidd/${VERSION}`],
  ['SSL_VERSION_LIBRARY', `OpenSSL/${process.versions.openssl}`],
]);

function lookUpOrdinaryVariable(request: Request, name: string): string | undefined {
  const key = upperCase(name);
  if (key.startsWith('HTTP:')) return request.headersIn.get(name.slice('HTTP:'.length));
  if (!key.startsWith('ENV:')) return TLS_VERSIONS.get(key) ?? serverVariables.get(key)?.(request);
  const variable = name.slice('ENV:'.length);
  return request.env.get(variable) ?? request.runtime.config.snapshot.environment.get(variable);
}

/**
 * Beside its own, mod_ssl looks up `HTTPS` and the server's other variables, also for a request in the clear.
 * Subrequests and internal redirects share the connection of the request that the client sent.
 */
export function lookUpTlsVariable(request: Request, name: string): string | undefined {
  const ofSession = /^ssl_/i.test(name) ? (request.note(tlsVariable) ?? request.original.note(tlsVariable)) : undefined;
  if (ofSession) return ofSession(name);
  return request.runtime.config.hasModule('ssl') ? lookUpOrdinaryVariable(request, name) : undefined;
}
