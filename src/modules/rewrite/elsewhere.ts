import { DECLINED, OK, type Outcome } from '../../http/outcome.ts';
import { escapePath } from '../../support/url.ts';
import { PROXY_HANDLER } from '../handler-names.ts';
import type { Pass } from './pass.ts';
import { escapeUrl, isFullUrl } from './url.ts';

/** What would end the request line of a backend, or a header, if it were passed on as it is. */
const BREAKS_A_LINE = /[\0- \x7f]/;

function redirect(pass: Pass, escapes: boolean): number {
  const { request, redirectStatus } = pass;
  const { filename, query } = request;
  const url = escapes ? escapeUrl(filename) : filename;
  // The client's own query is escaped already.
  const sentQuery = escapes && query && query !== pass.originalQuery ? escapePath(query) : query;
  const location = sentQuery === undefined ? url : `${url}?${sentQuery}`;
  if (/[\0-\x08\n-\x1f\x7f]/.test(location)) {
    throw pass.refusal(500, `cannot redirect to "${location}", which has a control character: add the flag [B]`);
  }
  request.headersOut.set('Location', location);
  pass.trace?.('trace1', `redirect to ${location} [REDIRECT/${redirectStatus}]`);
  return pass.answer(redirectStatus);
}

function proxy(pass: Pass, url: string, escapes: boolean): number {
  const { request } = pass;
  if (!request.runtime.config.hasModule('proxy')) throw pass.refusal(403, '[P] needs LoadModule proxy_module');
  // Where the request was a proxied one before, its URL has been escaped.
  const sent = escapes && pass.rule?.flags.proxies ? escapeUrl(url) : url;
  if (BREAKS_A_LINE.test(sent)) {
    throw pass.refusal(403, `cannot ask a backend for "${sent}", which has a blank or a control character: add [B]`);
  }
  if (!escapes) request.env.set('proxy-nocanon', '1');
  request.mapTo('proxy', sent);
  request.pathInfo = '';
  request.file = undefined;
  request.handler = PROXY_HANDLER;
  pass.trace?.('trace1', `go-ahead with proxy request ${request.filename} [OK]`);
  return OK;
}

/** Finishes a pass that has led to a redirect or to the proxy. Declines when the result is local. */
export function sendElsewhere(pass: Pass): Outcome {
  const { destination, filename, query } = pass.request;
  pass.rule = pass.rewrittenBy ?? pass.rule;
  const escapes = pass.rule?.flags.escapes ?? true;
  const isRedirect = !pass.passesThrough && isFullUrl(filename);
  if (query !== undefined && !(isRedirect && escapes) && BREAKS_A_LINE.test(query)) {
    const advice = 'add the flag [B], or [BCTLS] to escape only those';
    throw pass.refusal(403, `the rewritten query "${query}" has a blank or a control character: ${advice}`);
  }
  if (isRedirect) return redirect(pass, escapes);
  return destination.kind === 'proxy' ? proxy(pass, destination.url, escapes) : DECLINED;
}
