import { hasOption, Option } from '../../http/core-settings.ts';
import { directoryNames } from '../../http/directory-names.ts';
import { DECLINED, OK, type Outcome } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { findFile } from '../../http/request-files.ts';
import { handlerName } from '../../http/serve.ts';
import { adoptSubrequest, lookUpFile } from '../../http/subrequest.ts';
import { lowerCase } from '../../support/bytes.ts';
import { isDirectory, isRegularFile } from '../../support/file-info.ts';
import type { MaybePromise } from '../../support/maybe-async.ts';
import { baseNameOf, directoryOf } from '../../support/url.ts';
import { CGI_HANDLER, CGI_TYPE } from '../handler-names.ts';
import { extensionsOf, isNegotiable } from '../mime/index.ts';
import { negotiate } from './negotiate.ts';
import { MAX_VARIANTS, readTypeMap, TYPE_MAP_HANDLERS } from './type-map.ts';
import { parsePreference, type Variant } from './variant.ts';

/** An extension that means nothing must have been asked for, so that `page` never gives `page.html.orig`. */
function isVariantOf(askedName: string, name: string, found: Request): boolean {
  const extensions = extensionsOf(name);
  const unknown = extensions.filter((extension) => !isNegotiable(extension, found));
  const asked = extensionsOf(askedName);
  return unknown.length < extensions.length && unknown.every((extension) => asked.includes(extension));
}

async function findVariants(names: readonly string[], request: Request): Promise<Variant[]> {
  const variants: Variant[] = [];
  for (const name of names) {
    const found = await lookUpFile(request, name, request.pathInfo, request.query);
    const type = found.contentType ?? (found.handler && CGI_TYPE);
    if (found.status !== 200 || !type || !isRegularFile(found.file)) continue;
    if (!isVariantOf(baseNameOf(request.filename), name, found)) continue;
    if (TYPE_MAP_HANDLERS.includes(handlerName(found))) {
      // A map is not trusted with the file system: a path in it is left to its handler, which follows it by URL.
      return (await readTypeMap(found)).map((variant) =>
        variant.body !== undefined || variant.name.includes('/') ? { ...variant, found } : variant,
      );
    }
    variants.push({
      name,
      type: parsePreference(type),
      languages: found.contentLanguages?.map(lowerCase) ?? [],
      encoding: found.contentEncoding,
      length: found.file?.size,
      found,
    });
  }
  return variants;
}

async function search(request: Request): Promise<Outcome> {
  const { filename, method, query, pathInfo } = request;
  const directory = directoryOf(filename);
  const prefix = `${baseNameOf(filename)}.`;
  const names: string[] = [];
  for (const name of await directoryNames(request, directory, (name) => name.startsWith(prefix), MAX_VARIANTS)) {
    if (!isDirectory(await findFile(request, directory + name))) names.push(name);
  }
  if (names.length === 0) return DECLINED;
  const variants = await findVariants(names.sort(), request);
  if (variants.length === 0) {
    const advice = 'each is refused, or has an extension without a type (see MultiviewsMatch)';
    return request.refuse(404, 'negotiation', `MultiViews found ${names.join(', ')} for ${filename}, but ${advice}`);
  }
  const best = await negotiate(
    variants,
    request,
    (method !== 'GET' && method !== 'HEAD') || query !== undefined || pathInfo !== '',
  );
  if (typeof best === 'number') return best;
  const found = best.found ?? (await lookUpFile(request, best.name, '', query));
  if (found.status !== 200) return found.status;
  adoptSubrequest(request, found);
  // The variant was found by its file, so ScriptAlias has not given it a handler. Apache sends the source then.
  if (request.isScriptAliased) request.handler ??= CGI_HANDLER;
  return OK;
}

export function findMultiViews(request: Request): MaybePromise<Outcome> {
  if (request.file || !hasOption(request.settings, Option.MultiViews) || request.filename[0] !== '/') return DECLINED;
  return request.runtime.config.hasModule('negotiation') ? search(request) : DECLINED;
}
