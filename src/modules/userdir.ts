import { type Arguments, SERVER_OR_HOST } from '../config/directive.ts';
import type { Scope } from '../config/scope.ts';
import { defineList, defineSetting } from '../config/settings.ts';
import { DECLINED, OK, type Outcome } from '../http/outcome.ts';
import type { Request } from '../http/request.ts';
import { lookAtIfReachable } from '../http/request-files.ts';
import { untilAnswered } from '../http/waiting.ts';
import { lowerCase } from '../support/bytes.ts';
import { FileCache } from '../support/file-cache.ts';
import { fileInfo } from '../support/file-info.ts';
import { escapePath, isUrl } from '../support/url.ts';
import type { Module } from './module.ts';

const places = defineSetting<readonly string[]>([]);
const isOpenToAll = defineSetting(true);
/** In lower case. */
const enabledUsers = defineList<string>('inner-only');
const disabledUsers = defineList<string>('inner-only');

const PASSWD = '/etc/passwd';
const MAX_PASSWD_BYTES = 16 * 1024 * 1024;
const passwdFile = new FileCache<Map<string, string>>({
  maxFileBytes: MAX_PASSWD_BYTES,
  maxTotalBytes: 2 * MAX_PASSWD_BYTES,
});

function parseHomes(content: Buffer): Map<string, string> {
  const entries = content.toString('latin1').matchAll(/^([^:\n]+)(?::[^:\n]*){4}:(\/[^:\n]*)/gm);
  return new Map([...entries].map(([, name = '', home = '']) => [name, home]));
}

/** Not `findAccount`, which starts a program for each unknown name: here the client chooses the names. */
function homeOf(user: string): string | undefined {
  const info = fileInfo(PASSWD);
  return info && passwdFile.get(PASSWD, info, parseHomes).get(user);
}

const withUser = (place: string, user: string): string =>
  place.includes('*') ? place.replace('*', () => user) : `${place}/${user}`;

function directoryFor(place: string, user: string): string | undefined {
  if (place[0] === '/') return withUser(place, user);
  const home = homeOf(user);
  return home && `${home}/${place}`;
}

function isServed(user: string, { host: { settings } }: Request): boolean {
  const name = lowerCase(user);
  if (/^\.{0,2}$/.test(name) || settings.get(disabledUsers).includes(name)) return false;
  return settings.get(isOpenToAll) || settings.get(enabledUsers).includes(name);
}

function translate(request: Request): Outcome {
  const [, user = '', rest = ''] = /^\/~([^/]*)(.*)$/s.exec(request.uri) ?? [];
  const { settings } = request.host;
  const candidates = isServed(user, request) ? settings.get(places) : [];
  for (const [index, place] of candidates.entries()) {
    if (isUrl(place)) {
      // The name may become part of a host name, where an "@" would lead to another site.
      request.headersOut.set('Location', withUser(place, escapePath(user).replaceAll('@', '%40')) + escapePath(rest));
      request.tracer?.note('alias', `${request.uri} is redirected`, settings.sourceOf(places));
      return 302;
    }
    const root = directoryFor(place, user);
    if (root === undefined || (index < candidates.length - 1 && !lookAtIfReachable(request, root))) continue;
    request.filename = root + rest;
    request.context = { prefix: `/~${user}`, root };
    request.tracer?.note('alias', `${request.uri} maps to ${request.filename}`, settings.sourceOf(places));
    return OK;
  }
  return DECLINED;
}

function apply(words: Arguments, scope: Scope): void {
  const [first, ...users] = words;
  const enables = /^enabled?$/i.test(first);
  if (!enables && !/^disabled?$/i.test(first)) scope.set(places, words);
  else if (users.length === 0) scope.set(isOpenToAll, enables);
  else scope.append(enables ? enabledUsers : disabledUsers, ...users.map(lowerCase));
}

export const userdirModule: Module = {
  name: 'userdir',
  directives: [
    {
      name: 'UserDir',
      syntax: 'directory|URL ... | enabled|disabled [user ...]',
      arity: [1, Number.POSITIVE_INFINITY],
      contexts: SERVER_OR_HOST,
      help: 'Where `/~user` leads, and for which users.',
      apply,
    },
  ],
  hooks: { translate: (request) => (request.uri[1] === '~' ? untilAnswered(request, translate, undefined) : DECLINED) },
};
