// The elements that name another resource. Each makes a subrequest, and so passes access control.
import { runSubrequest } from '../../http/included-response.ts';
import { defineNote, type Request } from '../../http/request.ts';
import { lookUpFile, lookUpUri } from '../../http/subrequest.ts';
import type { FileInfo } from '../../support/file-info.ts';
import { normalizePath } from '../../support/url.ts';
import { accepted } from './attributes.ts';
import { decodeEntities } from './codings.ts';
import type { ElementHandler, Page } from './page.ts';
import { ElementError } from './scanner.ts';
import { formatTime } from './variables.ts';

const MAX_NAME_BYTES = 8192;
/** With these a program would compress its part, or send none of it. */
const PAGES_OWN = /^http_(?:if_.*|range|accept_encoding)$/;

/** On the subrequest of an `include`: the outermost page, whose variables it shares. */
export const outerDocument = defineNote<Request>('including page');

function lookUpBelow(page: Page, path: string): ReturnType<typeof lookUpFile> {
  const below = path[0] === '/' ? undefined : normalizePath(`/${path}`);
  if (below === undefined) throw new ElementError(`cannot have ${path}, outside the page's directory: use virtual`);
  return lookUpFile(page.request, below.slice(1));
}

export async function lookUp(page: Page, attribute: string, written: string): Promise<Request> {
  const name = page.interpolate(decodeEntities(written));
  if (name.length > MAX_NAME_BYTES) throw new ElementError(`has a name over the limit of ${MAX_NAME_BYTES} bytes`);
  await page.countPart();
  const found = await (attribute === 'file' ? lookUpBelow(page, name) : lookUpUri(page.request, name));
  if (found.status !== 200) throw new ElementError(`cannot have ${name}: its status is ${found.status}`);
  found.env.entries = found.env.entries.filter(({ key }) => !PAGES_OWN.test(key));
  return found;
}

async function insert(page: Page, part: Request): Promise<void> {
  if (!page.mayExecute && part.contentType !== undefined && !part.contentType.startsWith('text/'))
    throw new ElementError(`cannot have ${part.uri} under IncludesNOEXEC, since ${part.contentType} is not text`);
  part.setNote(outerDocument, page.document);
  const { status, isRefusal } = await page.splice((reader) => runSubrequest(part, reader));
  if (status === undefined) throw new ElementError(`got only a part of ${part.uri}`);
  if (isRefusal) throw new ElementError(`cannot have ${part.uri || part.filename}: its status is ${status}`);
}

export const include: ElementHandler = async (attributes, page) => {
  let failure: ElementError | undefined;
  for (const [name, written] of accepted(attributes, 'virtual', 'file', 'onerror')) {
    if (name === (failure ? 'virtual' : 'onerror')) continue;
    try {
      await insert(page, await lookUp(page, name, written));
      if (failure) page.log('include', failure.message);
      failure = undefined;
    } catch (error) {
      if (failure || !(error instanceof ElementError)) throw error;
      failure = error;
    }
  }
  if (failure) throw failure;
};

/** Four characters wide, and rounded as Apache does it. */
function abbreviate(bytes: number): string {
  if (bytes < 973) return `${bytes} `.padStart(4);
  let [amount, unit] = [bytes, 0];
  for (; amount >= 973 * 1024; unit++) amount = Math.floor(amount / 1024);
  const tenths = Math.floor((amount * 5 + 256) / 512);
  const figure = amount < 9 * 1024 + 973 ? (tenths / 10).toFixed(1) : String(Math.round(amount / 1024));
  return figure.padStart(3) + 'KMGTPE'.charAt(unit);
}

const describing =
  (describe: (file: FileInfo, page: Page) => string): ElementHandler =>
  async (attributes, page) => {
    for (const [name, written] of accepted(attributes, 'virtual', 'file')) {
      const { file, filename } = await lookUp(page, name, written);
      if (!file) throw new ElementError(`finds no file ${filename}`);
      await page.send(describe(file, page));
    }
  };

export const fsize = describing(({ size }, { config }) =>
  config.sizefmt === 'bytes' ? String(size).replace(/\B(?=(\d{3})+$)/g, ',') : abbreviate(size),
);

export const flastmod = describing(({ mtimeMs }, { config }) => formatTime(config.timefmt, mtimeMs));
