// The rules of sections and .htaccess files. They run when the file is known, so a new URL must start over.
import { place } from '../../config/source.ts';
import { hasOption, Option } from '../../http/core-settings.ts';
import { DECLINED, OK, type Outcome } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { redirectInternally } from '../../http/serve.ts';
import { andThen, type MaybePromise } from '../../support/maybe-async.ts';
import { REDIRECT_HANDLER } from '../handler-names.ts';
import { sendElsewhere } from './elsewhere.ts';
import { hasEnded, runRules } from './engine.ts';
import { Pass } from './pass.ts';
import { directoryRules, engineIsOn, hasRewriteOption, RewriteOption, type RuleSet } from './settings.ts';
import { isFullUrl, splitOrigin } from './url.ts';

/** Undefined when the path is not below the directory. */
function rebase(path: string, directory: string, base: string): string | undefined {
  const length = directory.endsWith('/') ? directory.length - 1 : directory.length;
  if (path[length] !== '/' || !path.startsWith(directory)) return undefined;
  return (base.endsWith('/') ? base.slice(0, -1) : base) + path.slice(length);
}

/** Turns the file name that a relative substitution has made back into a URL path. */
function urlPathOf({ filename, documentRoot, context }: Request, set: RuleSet, directory: string): string {
  const path = set.base === undefined ? rebase(filename, documentRoot, '') : rebase(filename, directory, set.base);
  if (path !== undefined || !context || hasRewriteOption(set, RewriteOption.IgnoreContextInfo)) return path ?? filename;
  return rebase(filename, context.root, context.prefix) ?? filename;
}

function finish(pass: Pass, set: RuleSet, directory: string): Outcome {
  const { request } = pass;
  if (!pass.rewrittenBy && !pass.passesThrough) {
    pass.trace?.('trace1', `pass through ${request.filename}`);
    return DECLINED;
  }
  if (set.base !== undefined && isFullUrl(request.filename)) {
    const [origin, path] = splitOrigin(request.filename);
    request.filename = origin + (rebase(path, directory, set.base) ?? path);
  }
  const elsewhere = sendElsewhere(pass);
  if (elsewhere !== DECLINED) return elsewhere;
  if (request.filename[0] !== '/') {
    throw pass.refusal(400, `"${request.filename}" is no path: start the substitution with a slash in this section`);
  }
  if (request.filename === pass.originalFilename) {
    pass.trace?.('trace1', `initial URL equal rewritten URL: ${request.filename} [IGNORING REWRITE]`);
    return OK;
  }
  const path = urlPathOf(request, set, directory);
  pass.trace?.('trace1', `internal redirect with ${path} [INTERNAL REDIRECT]`);
  request.mapTo('redirect', path);
  request.handler = REDIRECT_HANDLER;
  return OK;
}

export function applyDirectoryRules(request: Request): MaybePromise<Outcome> {
  const { settings, filename } = request;
  const set = settings.get(directoryRules);
  const directory = set?.directory;
  if (!set || directory === undefined || !settings.get(engineIsOn) || hasEnded(request)) return DECLINED;
  // The directory itself, without its slash, is left to mod_dir's redirect.
  const lacksSlash = filename.length === directory.length - 1 && directory.startsWith(filename);
  if (lacksSlash && !hasRewriteOption(set, RewriteOption.AllowNoSlash)) return DECLINED;
  if (!hasOption(settings, Option.FollowSymLinks | Option.SymLinksIfOwnerMatch)) {
    const source = settings.sourceOf(directoryRules);
    const advice = 'rules in a directory need Options FollowSymLinks or SymLinksIfOwnerMatch';
    return request.refuse(403, 'rewrite', `${source ? place(source) : directory}: ${filename} is refused: ${advice}`);
  }
  const pass = new Pass(request, directory);
  const outcome = runRules(pass, set.rules);
  if (outcome === DECLINED) return finish(pass, set, directory);
  return andThen(outcome, (status) => status ?? finish(pass, set, directory));
}

/** The path is not escaped again, so it is decoded a second time. Sites rely on that, with [B]. */
export function followRewrite(request: Request): Outcome {
  const { destination, query } = request;
  if (destination.kind !== 'redirect') return DECLINED;
  const target = destination.url + (query === undefined ? '' : `?${query}`);
  const fragment = target.indexOf('#');
  const vary = request.headersOut.byKey('vary');
  const keepVary = vary === undefined ? undefined : (next: Request) => next.headersOut.add('Vary', vary);
  return redirectInternally(request, fragment < 0 ? target : target.slice(0, fragment), keepVary);
}
