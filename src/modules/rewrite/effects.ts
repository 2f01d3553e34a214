// What a rule does beside rewriting: variables, cookies, and a forced type or handler.
import type { Scope } from '../../config/scope.ts';
import { place } from '../../config/source.ts';
import { DECLINED, type Outcome } from '../../http/outcome.ts';
import { defineNote, type Request } from '../../http/request.ts';
import { lowerCase } from '../../support/bytes.ts';
import { REDIRECT_HANDLER } from '../handler-names.ts';
import { leadingInteger } from './arguments.ts';
import type { Pass } from './pass.ts';
import type { Rule } from './rule.ts';
import { compileTemplate } from './template.ts';

const cookieNames = defineNote<Set<string>>('cookies set by rewrite rules');
const forcedType = defineNote<string>('type forced by a rewrite rule');
const forcedHandler = defineNote<{ name: string; rule: Rule }>('handler forced by a rewrite rule');

/** The last moment that a cookie's date can spell. */
const LATEST_EXPIRY = Date.UTC(9999, 11, 31);

function setVariable(pass: Pass, name: string, value: string): void {
  pass.request.env.set(name, value);
  pass.trace?.('trace5', `setting env variable '${name}' to '${value}'`);
}

/** `name`, `name:value` or `!name`, where even the name and the colon may come from a reference. */
export function variableEffect(text: string, scope: Scope): (pass: Pass) => void {
  const [, fixedName, rest = ''] = /^([\w-]+):(.*)$/s.exec(text) ?? [];
  const expand = compileTemplate(fixedName ? rest : text, scope);
  if (fixedName) return (pass) => setVariable(pass, fixedName, expand(pass));
  return (pass) => {
    const whole = expand(pass);
    const [name = '', ...value] = whole.split(':');
    if (whole[0] !== '!') return setVariable(pass, name, value.join(':'));
    pass.request.env.delete(whole.slice(1));
    pass.trace?.('trace5', `unsetting env variable '${whole.slice(1)}'`);
  };
}

function cookieAttributes(fields: string[], now: number): string {
  const [domain, lifetime = '', path = '/', secure = '', httpOnly = '', sameSite = '0'] = fields;
  const minutes = leadingInteger(lifetime);
  const expiry = new Date(Math.max(0, Math.min(now + minutes * 60_000, LATEST_EXPIRY))).toUTCString();
  return [
    `path=${path}`,
    `domain=${domain}`,
    minutes !== 0 && `expires=${expiry.replace(/ (\w{3}) /, '-$1-')}`,
    /^(1|true|secure)$/i.test(secure) && 'secure',
    /^(1|true|httponly)$/i.test(httpOnly) && 'HttpOnly',
    !/^(0|false)$/i.test(sameSite) && `SameSite=${sameSite}`,
  ]
    .filter(Boolean)
    .join('; ');
}

/** A cookie is set once, however often the rules run for the client's request. */
export function cookieEffect(text: string, scope: Scope): (pass: Pass) => void {
  const expand = compileTemplate(text, scope);
  return (pass) => {
    const whole = expand(pass);
    const [name = '', value, ...fields] = whole.split(whole[0] === ';' ? ';' : ':').filter(Boolean);
    const { original, exchange } = pass.request;
    const names = original.note(cookieNames) ?? new Set();
    if (fields.length === 0 || names.has(name)) return;
    original.setNote(cookieNames, names.add(name));
    original.headersAlways.add('Set-Cookie', `${name}=${value}; ${cookieAttributes(fields, exchange.receivedAt)}`);
    pass.request.tracer?.note('rewrite', `setting cookie '${name}'`, scope.source);
  };
}

export function rememberTypeAndHandler(pass: Pass, rule: Rule): void {
  const type = rule.flags.type?.(pass);
  const handler = rule.flags.handler?.(pass);
  if (type) {
    pass.request.setNote(forcedType, lowerCase(type));
    pass.trace?.('trace2', `remember ${pass.request.filename} to have MIME-type '${type}'`);
  }
  if (handler) {
    // A socket's path keeps its case.
    pass.request.setNote(forcedHandler, { name: handler.startsWith('proxy:') ? handler : lowerCase(handler), rule });
    pass.trace?.('trace2', `remember ${pass.request.filename} to have Content-handler '${handler}'`);
  }
}

/** A late fixup, to have the last word over mod_mime, ForceType and SetHandler. */
export function forceTypeAndHandler(request: Request): Outcome {
  request.contentType = request.note(forcedType) ?? request.contentType;
  const forced = request.note(forcedHandler);
  if (!forced) return DECLINED;
  // The redirect would lose the handler, and might then send a program's source.
  if (request.handler === REDIRECT_HANDLER) {
    const advice = 'set it in a rule of its own for the new URL, with "-" as the substitution';
    return request.refuse(404, 'rewrite', `${place(forced.rule.source)}: [H] cannot outlast a rewrite here: ${advice}`);
  }
  request.handler = forced.name;
  return DECLINED;
}
