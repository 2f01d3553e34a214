import { tlsVariable } from '../../expr/tls-variables.ts';
import { lateVariables } from '../../gateway/variables.ts';
import type { Hooks } from '../../http/hooks.ts';
import { DECLINED, type Outcome } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import type { TlsSession } from '../../http/tls-profile.ts';
import { profileOf } from './hosts.ts';
import { requiresTls, sniPolicy, sslOptions, strictSni } from './settings.ts';
import { SessionVariables } from './variables.ts';

const variablesBySession = new WeakMap<TlsSession, SessionVariables>();

function variablesOf(tls: TlsSession): SessionVariables {
  let variables = variablesBySession.get(tls);
  if (!variables) {
    variables = new SessionVariables(tls);
    variablesBySession.set(tls, variables);
  }
  return variables;
}

/** Whether a handshake made for one host is good enough for a request to another. */
function isCompatible({ host }: Request, tls: TlsSession): boolean {
  const policy = host.settings.get(sniPolicy);
  if (host === tls.host || policy === 'insecure') return true;
  const [wanted, made] = [profileOf(host)?.fingerprints, profileOf(tls.host)?.fingerprints];
  if (policy === 'authonly') return (wanted?.clients ?? '') === made?.clients;
  return policy === 'secure' && (!wanted || wanted.security === made?.security);
}

function checkHost(request: Request, tls: TlsSession): Outcome {
  const { host, connection } = request;
  const isStrict = host.settings.get(strictSni) || tls.host.settings.get(strictSni);
  if (tls.serverName === undefined && isStrict && connection.hosts.hosts.length > 1)
    return request.refuse(403, 'ssl', 'the client named no host in its handshake, as SSLStrictSNIVHostCheck demands');
  if (isCompatible(request, tls)) return DECLINED;
  const names = `the handshake was for ${tls.serverName ?? 'no name'} and the request is for ${request.hostname}`;
  return request.refuse(421, 'ssl', `${names}, whose TLS settings differ (see SSLVHostSNIPolicy)`);
}

function receive(request: Request): Outcome {
  const { tls, isSecure } = request.connection;
  if (!isSecure) {
    // A TLS host is reached in the clear when the first host of its address is a plain one.
    if (profileOf(request.host)?.trust.level !== 'require' || request.previous) return DECLINED;
    return request.refuse(403, 'ssl', 'SSLVerifyClient needs TLS, which the first host of this address does not speak');
  }
  if (!tls) return DECLINED;
  const variables = variablesOf(tls);
  request.setNote(tlsVariable, (name) => variables.lookUp(name, request));
  return request.previous ? DECLINED : checkHost(request, tls);
}

function requireTls(request: Request): Outcome {
  const { settings, connection, tracer } = request;
  const trust = tracer && connection.isSecure ? profileOf(request.host)?.trust : undefined;
  if (trust?.level === 'require') tracer?.note('depends', 'the client must show a certificate (SSLVerifyClient)');
  if (connection.isSecure || !settings.get(requiresTls)) return DECLINED;
  tracer?.note('access', 'refused, since the request is not over TLS', settings.sourceOf(requiresTls));
  return request.refuse(403, 'ssl', `${request.uri} needs TLS (SSLRequireSSL)`);
}

function offerVariables(request: Request): Outcome {
  const { tls } = request.connection;
  if (tls && request.settings.get(sslOptions).on !== 0)
    request.setNote(lateVariables, (variables) => variablesOf(tls).exportTo(variables, request));
  return DECLINED;
}

/** As on Apache these come too late for SetEnvIf, access rules and rewriting, which have `%{HTTPS}` and `Require ssl`. */
function setVariables(request: Request): Outcome {
  const { tls, isSecure } = request.connection;
  if (!isSecure) return DECLINED;
  request.env.set('HTTPS', 'on');
  if (tls?.serverName !== undefined) request.env.set('SSL_TLS_SNI', tls.serverName);
  return offerVariables(request);
}

export const sslHooks: Hooks = { receive, inspect: offerVariables, access: requireTls, lateFixup: setVariables };
