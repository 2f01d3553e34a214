import { callApplication } from '../../../application/call.ts';
import { place } from '../../../config/source.ts';
import { encodeParams } from '../../../fastcgi/params.ts';
import { Role } from '../../../fastcgi/records.ts';
import type { Command } from '../../../gateway/command.ts';
import type { ReplyHead } from '../../../gateway/reply-head.ts';
import { requestVariables } from '../../../gateway/variables.ts';
import { CLIENT_CLOSED_REQUEST, DECLINED, OK, type Outcome } from '../../../http/outcome.ts';
import type { Request } from '../../../http/request.ts';
import type { MaybePromise } from '../../../support/maybe-async.ts';
import { applicationFor } from '../applications.ts';
import { addFcgidVariables } from '../handler.ts';
import { CheckerReply } from './reply.ts';
import type { CheckerRole } from './roles.ts';

const VARIABLE_PREFIX = 'variable-';
/** A refusal is answered with the server's own page, so what describes the program's body stays behind. */
const WITHHELD =
  /^(variable-|content-(type|length|range|encoding)$|(location|etag|last-modified|transfer-encoding|connection|keep-alive)$)/;

function call(request: Request, role: CheckerRole, command: Command, password?: string): Promise<ReplyHead | number> {
  const variables = addFcgidVariables(requestVariables(request), request).set('FCGI_APACHE_ROLE', role.variable);
  if (password !== undefined) variables.set('REMOTE_PASSWD', password);
  return new Promise((settle) => {
    const reply = new CheckerReply(request, settle);
    callApplication(
      request,
      applicationFor(request, command),
      { role: Role.Authorizer, params: encodeParams(variables), body: undefined },
      reply,
    );
  });
}

function judge(request: Request, role: CheckerRole, command: Command, reply: ReplyHead | number): Outcome {
  const isAuthoritative = request.settings.get(role.isAuthoritative);
  if (typeof reply === 'number') {
    if (isAuthoritative || request.status === CLIENT_CLOSED_REQUEST) return reply;
    // Set when the program's queue was full.
    request.headersAlways.delete('retry-after');
    return DECLINED;
  }
  const { status, headers } = reply;
  const program = `${role.directive} ${command.argv.join(' ')}${command.source ? ` (${place(command.source)})` : ''}`;
  if (status === undefined) {
    return request.refuse(
      500,
      'fcgid',
      `${program} sent no Status for ${request.uri}: it must send "Status: 200" to admit`,
    );
  }
  if (status === 200 && !headers.has('location')) {
    for (const { name, key, value } of headers.entries) {
      if (key.startsWith(VARIABLE_PREFIX)) request.env.set(name.slice(VARIABLE_PREFIX.length), value);
    }
    return OK;
  }
  const who = request.user === undefined ? '' : ` of user ${request.user}`;
  const reason = status === 200 ? 'script returned a Location' : `script returned status ${status}`;
  const message = `${role.activity}${who} to access ${request.uri} failed, reason: ${reason}; by ${program}`;
  request.log('fcgid', isAuthoritative ? 'error' : 'info', message);
  if (!isAuthoritative) return DECLINED;
  for (const { name, key, value } of headers.entries) if (!WITHHELD.test(key)) request.headersAlways.add(name, value);
  return 401;
}

/** Gives `OK` for consent, or a status. Declines when there is no such program, or its refusal is not final. */
export function askChecker(request: Request, role: CheckerRole, password?: string): MaybePromise<Outcome> {
  const command = request.settings.get(role.command);
  if (!command) return DECLINED;
  if (request.tracer) {
    request.tracer.note('depends', `on ${role.directive} ${command.argv.join(' ')}, which was not run`, command.source);
    return OK;
  }
  return call(request, role, command, password).then((reply) => judge(request, role, command, reply));
}
