import type { Request } from '../../http/request.ts';
import { signatureOf } from '../../http/server-identity.ts';
import { giveWay } from '../../http/waiting.ts';
import { escapeHtml } from '../../support/escape.ts';
import { strftime } from '../../support/strftime.ts';
import { isTurnOver } from '../../support/turns.ts';
import { escapePath } from '../../support/url.ts';
import type { Entry } from './entries.ts';
import { type Column, headInsert, IndexOption, listingCharset, styleSheet } from './settings.ts';
import { hasColumns, shows, type View } from './view.ts';

/** What HeaderName or ReadmeName gives. */
export interface Insert {
  text: string;
  isHtml: boolean;
}

export interface Listing {
  entries: readonly Entry[];
  /** The URL path of the directory above, if it is to be shown. */
  parent: string | undefined;
  /** What leads from the page's own URL into the directory. */
  linkPrefix: string;
  header: Insert | undefined;
  readme: Insert | undefined;
}

const STYLE = `:root{color-scheme:light dark}
body{font:16px/1.5 system-ui,sans-serif;max-width:60rem;margin:2rem auto;padding:0 1rem}
h1{font-size:1.4rem;overflow-wrap:anywhere}
pre{white-space:pre-wrap}
#indexlist{width:100%;border-collapse:collapse}
#indexlist th,#indexlist td{padding:.3rem .7rem;text-align:left;border-bottom:1px solid #8884}
#indexlist a{text-decoration:none;overflow-wrap:anywhere}
#indexlist th a{color:inherit}
#indexlist tbody tr:hover{background:#8882}
#indexlist .indexcollastmod,#indexlist .indexcolsize{white-space:nowrap;font-variant-numeric:tabular-nums}
#indexlist .indexcolsize{text-align:right}
address{margin-top:1rem;font-size:.85rem}`;

/** The class names are those that style sheets for Apache's listings use. */
const COLUMNS: { key: Column; title: string; className: string; hiddenBy: number }[] = [
  { key: 'N', title: 'Name', className: 'indexcolname', hiddenBy: 0 },
  { key: 'M', title: 'Last modified', className: 'indexcollastmod', hiddenBy: IndexOption.SuppressLastModified },
  { key: 'S', title: 'Size', className: 'indexcolsize', hiddenBy: IndexOption.SuppressSize },
  { key: 'D', title: 'Description', className: 'indexcoldesc', hiddenBy: IndexOption.SuppressDescription },
];

function link(path: string, text: string): string {
  // A colon in the first segment would make it a scheme.
  const href = (/^[^/]*:/.test(path) ? './' : '') + escapePath(path).replaceAll('&', '&amp;');
  return `<a href="${href}">${escapeHtml(text)}</a>`;
}

function formatSize(bytes: number | undefined): string {
  if (bytes === undefined || bytes < 1024) return String(bytes ?? '-');
  const power = Math.floor(Math.log2(bytes) / 10);
  const amount = bytes / 1024 ** power;
  return amount.toFixed(amount < 10 ? 1 : 0) + 'KMGTP'.charAt(power - 1);
}

function heading({ key, title, className }: (typeof COLUMNS)[number], view: View): string {
  const isFixed = shows(view, IndexOption.SuppressColumnSorting | IndexOption.IgnoreClient);
  const order = key === view.column && !view.isDescending ? 'D' : 'A';
  const content = isFixed ? title : `<a href="?C=${key};O=${order}${escapeHtml(view.kept)}">${title}</a>`;
  return `<th class="${className}">${content}</th>`;
}

async function table(request: Request, { entries, parent, linkPrefix }: Listing, view: View): Promise<string> {
  const isDescribed = entries.some((entry) => entry.description);
  const columns = COLUMNS.filter(({ key, hiddenBy }) =>
    hasColumns(view) ? !shows(view, hiddenBy) && (key !== 'D' || isDescribed) : key === 'N',
  );
  const row = (cells: Partial<Record<Column, string>>): string =>
    `<tr>${columns.map(({ key, className }) => `<td class="${className}">${cells[key] ?? ''}</td>`).join('')}</tr>\n`;
  const head = hasColumns(view) ? `<thead><tr>${columns.map((one) => heading(one, view)).join('')}</tr></thead>\n` : '';
  let rows = parent === undefined ? '' : row({ N: link(parent, 'Parent Directory') });
  for (const { name, modifiedAt, size, description } of entries) {
    if (isTurnOver()) await giveWay(request, () => {});
    const modified = strftime('%F %R', new Date(modifiedAt));
    rows += row({ N: link(linkPrefix + name, name), M: modified, S: formatSize(size), D: description });
  }
  return `<table id="indexlist">\n${head}<tbody>\n${rows}</tbody></table>\n`;
}

function preamble({ settings }: Request, title: string): string {
  const sheet = settings.get(styleSheet);
  const style = sheet === undefined ? `<style>${STYLE}</style>` : `<link rel="stylesheet" href="${escapeHtml(sheet)}">`;
  return `<!DOCTYPE html>
<html><head><meta charset="${escapeHtml(settings.get(listingCharset))}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
${style}${settings.get(headInsert)}
</head><body>\n`;
}

const markupOf = ({ text, isHtml }: Insert): string => (isHtml ? text : `<pre>\n${escapeHtml(text)}</pre>\n`);

export async function listingPage(request: Request, listing: Listing, view: View): Promise<string> {
  const { header, readme } = listing;
  const title = `Index of ${escapeHtml(request.uri.replace(/(?<=.)\/$/s, ''))}`;
  const bringsOwnFrame = (insert: Insert | undefined): boolean =>
    insert?.isHtml === true && shows(view, IndexOption.SuppressHTMLPreamble);
  return [
    bringsOwnFrame(header) ? '' : preamble(request, title),
    header ? markupOf(header) : `<h1 id="indextitle">${title}</h1>\n`,
    await table(request, listing, view),
    readme ? markupOf(readme) : signatureOf(request),
    bringsOwnFrame(readme) ? '' : '</body></html>\n',
  ].join('');
}
