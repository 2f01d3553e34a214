// The rules of a server or virtual host, which run before a URL is mapped to a file.
import { place } from '../../config/source.ts';
import { DECLINED, OK, type Outcome } from '../../http/outcome.ts';
import { translateToDocumentRoot } from '../../http/phases.ts';
import type { Request } from '../../http/request.ts';
import { findFile } from '../../http/request-files.ts';
import { absoluteUrl } from '../../http/server-identity.ts';
import { andThen, type MaybePromise } from '../../support/maybe-async.ts';
import { normalizePath } from '../../support/url.ts';
import { sendElsewhere } from './elsewhere.ts';
import { hasEnded, runRules } from './engine.ts';
import { Pass } from './pass.ts';
import { engineIsOn, hasRewriteOption, hostRules, RewriteOption, type RuleSet } from './settings.ts';

function rememberFirstUrl(request: Request): void {
  const { env, parent } = request;
  const url = (parent ? env.get('SCRIPT_URL') : env.get('REDIRECT_SCRIPT_URL')) ?? request.uri;
  env.set('SCRIPT_URL', url);
  env.set('SCRIPT_URI', absoluteUrl(request, url));
}

/** A result names a file if its first segment exists, unless the client may have chosen that segment. */
function namesFile({ request, rewrittenBy, wasReduced }: Pass, set: RuleSet, top: string): boolean {
  const { filename, documentRoot } = request;
  if (wasReduced && !hasRewriteOption(set, RewriteOption.LegacyPrefixDocRoot)) return false;
  if (!rewrittenBy) return false;
  if (rewrittenBy.flags.allowsAnyPath || hasRewriteOption(set, RewriteOption.UnsafePrefixStat)) return true;
  if (top !== '/' && (rewrittenBy.output.startsWith(top) || filename.startsWith(documentRoot))) return true;
  const doubt = `${filename} is taken as a URL, since the rule does not spell out ${top}`;
  request.log('rewrite', 'info', `${place(rewrittenBy.source)}: ${doubt}: add [UnsafePrefixStat] if it is a file`);
  return false;
}

function finish(pass: Pass, set: RuleSet): MaybePromise<Outcome> {
  const { request } = pass;
  const elsewhere = pass.rewrittenBy && sendElsewhere(pass);
  if (elsewhere !== DECLINED) return elsewhere;
  const { filename } = request;
  if (pass.passesThrough) {
    // No dot segment may carry it past a <Location>.
    const path = filename[0] === '/' ? normalizePath(filename, false) : undefined;
    if (path === undefined) throw pass.refusal(403, `[PT] needs a path below the root, got ${filename}`);
    request.uri = path;
  }
  if (pass.passesThrough || !pass.rewrittenBy) {
    pass.trace?.('trace1', `pass through ${request.uri}`, pass.rewrittenBy?.source);
    request.filename = '';
    return DECLINED;
  }
  const slash = filename.indexOf('/', 1);
  const top = slash < 0 ? filename : filename.slice(0, slash);
  return andThen(findFile(request, top), (found) => goAhead(pass, found !== undefined && namesFile(pass, set, top)));
}

function goAhead(pass: Pass, isFile: boolean): Outcome {
  const { request } = pass;
  const { filename, uri } = request;
  if (!isFile) {
    request.uri = filename;
    const outcome = translateToDocumentRoot(request);
    request.uri = uri;
    if (outcome !== OK) return outcome;
  }
  pass.trace?.('trace1', `go-ahead with ${request.filename} [OK]`);
  return OK;
}

export function applyHostRules(request: Request): MaybePromise<Outcome> {
  const { host } = request;
  if (!request.settings.get(engineIsOn) || !host.layer.has(hostRules) || hasEnded(request)) return DECLINED;
  rememberFirstUrl(request);
  const set = host.settings.get(hostRules) as RuleSet;
  if (set.rules.length === 0) return DECLINED;
  request.filename = request.uri;
  const pass = new Pass(request, undefined);
  return andThen(runRules(pass, set.rules), (status) => status ?? finish(pass, set));
}
