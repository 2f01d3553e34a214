import { escapeHtml } from '../support/escape.ts';
import { traceEnable } from './core-settings.ts';
import type { Refusal } from './exchange.ts';
import { isRedirect } from './outcome.ts';
import { STATUS_CODES } from './registered-names.ts';
import { defineNote, type Request } from './request.ts';
import { sendErrorResponse } from './response.ts';
import { signatureOf } from './server-identity.ts';
import { Table } from './table.ts';

/** HTML that a module adds to the server's own page, such as the list of variants under a 406. */
export const errorPageDetail = defineNote<string>('error page detail');

const EXPLANATIONS: Record<number, string> = {
  400: 'The server could not make sense of the request.',
  401: 'This page needs credentials that the server accepts.',
  403: 'Access to this page is not allowed.',
  404: 'There is nothing at this address.',
  405: 'This page does not take that request method.',
  408: 'The request took too long to arrive.',
  410: 'This page has been removed for good.',
  413: 'The request body is larger than this server accepts.',
  414: 'The address is longer than this server accepts.',
  500: 'The server could not complete the request. Its error log says why.',
  502: 'The server behind this one gave no usable answer.',
  503: 'The server cannot take the request right now. Please try again later.',
  504: 'The server behind this one took too long to answer.',
};

export function errorPageHtml(status: number, extraHtml = ''): string {
  const title = `${status} ${STATUS_CODES[status] ?? 'Error'}`;
  const explanation = EXPLANATIONS[status] ? `<p>${EXPLANATIONS[status]}</p>\n` : '';
  return `<!DOCTYPE html>\n<html lang="en"><head><title>${title}</title></head><body>\n<h1>${title}</h1>\n${explanation}${extraHtml}</body></html>\n`;
}

export function refusalHtml({ reason }: Refusal): string {
  return `<p>The reason is that ${escapeHtml(reason)}.</p>\n`;
}

export function allowedMethods(request: Request): string {
  return `GET,POST,OPTIONS,HEAD${request.host.settings.get(traceEnable) === 'Off' ? '' : ',TRACE'}`;
}

/** Sends the server's own page, or the text of an ErrorDocument. */
export function sendErrorPage(request: Request, status: number, text?: string): void {
  const location = request.headersOut.get('location') ?? request.headersAlways.get('location');
  request.status = status;
  request.headersOut = new Table();
  request.contentType = request.env.has('suppress-error-charset') ? 'text/html' : 'text/html; charset=iso-8859-1';
  request.contentEncoding = undefined;
  request.contentLanguages = undefined;
  let detail = request.note(errorPageDetail) ?? '';
  if (location !== undefined && (isRedirect(status) || status === 201)) {
    request.headersAlways.delete('location');
    request.headersOut.add('Location', location);
    detail += `<p>Continue at <a href="${escapeHtml(location)}">${escapeHtml(location)}</a>.</p>\n`;
  }
  if ((status === 405 || status === 501) && !request.headersAlways.has('allow')) {
    request.headersOut.add('Allow', allowedMethods(request));
  }
  sendErrorResponse(request, Buffer.from(text ?? errorPageHtml(status, detail + signatureOf(request)), 'latin1'));
}
