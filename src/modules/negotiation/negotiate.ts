import { defineSetting } from '../../config/settings.ts';
import { errorPageDetail } from '../../http/error-page.ts';
import { isGetOrHead } from '../../http/methods.ts';
import type { Request } from '../../http/request.ts';
import { escapeHtml } from '../../support/escape.ts';
import { escapePath } from '../../support/url.ts';
import { chooseVariant } from './choose.ts';
import { preferencesIn, type Variant } from './variant.ts';

export const cachesNegotiated = defineSetting(false);

const DIMENSIONS: [attribute: string, header: string, valueOf: (variant: Variant) => string | undefined][] = [
  ['type', 'accept', ({ type }) => type.name],
  ['language', 'accept-language', ({ languages }) => languages.join()],
  ['charset', 'accept-charset', ({ type }) => type.charset],
  ['encoding', 'accept-encoding', ({ encoding }) => encoding],
];

function attributesOf(variant: Variant): string[] {
  return DIMENSIONS.flatMap(([name, , read]) => (read(variant) ? `${name} ${read(variant)}` : []));
}

/** A file's name is escaped. What a type map gives is a URL already. */
const urlOf = ({ name, found }: Variant): string =>
  found && !name.includes('/') ? escapePath(name).replaceAll(':', '%3a') : name;

/** For the Alternates header of RFC 2295. */
function alternate(variant: Variant): string {
  const attributes = [...attributesOf(variant), ...(variant.length === undefined ? [] : [`length ${variant.length}`])];
  return `{"${urlOf(variant)}" ${variant.type.quality}${attributes.map((text) => ` {${text}}`).join('')}}`;
}

function listItem(variant: Variant): string {
  const details = escapeHtml([variant.description ?? [], attributesOf(variant)].flat().join(', '));
  return `<li><a href="${escapeHtml(urlOf(variant))}">${escapeHtml(variant.name)}</a>: ${details}</li>\n`;
}

/** Sets the headers of a negotiated response. Gives the variant, or the status that goes with a list of them all. */
export async function negotiate(
  variants: readonly Variant[],
  request: Request,
  prefersScripts: boolean,
): Promise<Variant | number> {
  const { method, headersAlways, exchange } = request;
  // RFC 2295 covers only variants that have URLs of their own beside the resource.
  const areNeighbours = variants.every(({ name, body }) => body === undefined && !name.includes('/'));
  const isTransparent = isGetOrHead(method) && request.pathInfo === '' && areNeighbours;
  const asked = isTransparent ? (preferencesIn(request, 'negotiate') ?? []).map(({ name }) => name) : [];
  const takesList = asked.some((name) => /^(trans|vlist|guess-small|\*|\d+\.\d+)$/.test(name));
  const mayChoose = !takesList || asked.includes('*') || asked.includes('1.0');
  const best = mayChoose ? await chooseVariant(variants, request, prefersScripts) : undefined;

  const differing = DIMENSIONS.filter(([, , read]) => new Set(variants.map(read)).size > 1);
  const vary = [...(isTransparent ? ['negotiate'] : []), ...differing.map(([, header]) => header)];
  if (vary.length > 0) headersAlways.merge('Vary', vary.join(', '));
  if (isTransparent) headersAlways.set('TCN', best ? 'choice' : 'list');
  if (variants.length > 0 && (!best || takesList)) headersAlways.set('Alternates', variants.map(alternate).join(', '));
  request.tracer?.note('alias', `negotiation picks ${best?.name ?? 'none'} of ${variants.map(urlOf).join(', ')}`);
  if (!best) {
    request.setNote(
      errorPageDetail,
      `<p>It exists in these forms:</p>\n<ul>\n${variants.map(listItem).join('')}</ul>\n`,
    );
    return takesList ? 300 : request.refuse(406, 'negotiation', `the client accepts no variant of ${request.filename}`);
  }
  if (isTransparent) headersAlways.set('Content-Location', urlOf(best));
  // A cache that speaks HTTP/1.0 does not know Vary.
  if (exchange.protocol === 'HTTP/1.0' && variants.length > 1 && !request.host.settings.get(cachesNegotiated)) {
    request.headersOut.set('Expires', new Date(exchange.receivedAt).toUTCString());
  }
  return best;
}
