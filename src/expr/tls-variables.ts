import { defineNote, type Request } from '../http/request.ts';

/** Left by mod_ssl on a request that came over TLS: looks up one of its variables, such as `SSL_PROTOCOL`. */
export const tlsVariable = defineNote<(name: string) => string | undefined>('TLS variables');

/** Subrequests and internal redirects share the connection of the request that the client sent. */
export function lookUpTlsVariable(request: Request, name: string): string | undefined {
  return (request.note(tlsVariable) ?? request.original.note(tlsVariable))?.(name);
}
