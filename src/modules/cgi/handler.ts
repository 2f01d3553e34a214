import { fromStatusLine, HeadFilter, withoutLength } from '../../gateway/head-filter.ts';
import { refusalToRun } from '../../gateway/runnable.ts';
import { ScriptResponse } from '../../gateway/script-response.ts';
import { escapeForShell } from '../../gateway/shell-escape.ts';
import { SpooledBody } from '../../gateway/spool.ts';
import { responderVariables } from '../../gateway/variables.ts';
import type { Responder } from '../../http/hooks.ts';
import { DECLINED, OK, type Outcome } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { openFile } from '../../http/request-files.ts';
import { baseNameOf, percentDecode } from '../../support/url.ts';
import { ScriptRun } from './run.ts';
import { patienceOf, runsScripts } from './settings.ts';

const MAX_BODY_IN_MEMORY = 64 * 1024;
const OUTPUT_BUFFER_BYTES = 64 * 1024;
const MAX_SEARCH_WORDS = 4094;

/** A query with no `=` is a search, whose words become arguments (RFC 3875, 4.4), escaped as Apache does. */
function searchWords(query: string | undefined): string[] {
  if (!query || query.includes('=')) return [];
  return query.split('+', MAX_SEARCH_WORDS).map((word) => escapeForShell(percentDecode(word)));
}

function filterFor({ filename, env }: Request): HeadFilter {
  if (baseNameOf(filename).startsWith('nph-')) return new HeadFilter(fromStatusLine);
  return new HeadFilter(env.has('ap_trust_cgilike_cl') ? (head) => head : withoutLength);
}

/** Node hands a file that the kernel cannot execute to /bin/sh, which would run any text with an x bit as commands. */
async function isPlainlyNoProgram(request: Request): Promise<boolean> {
  const file = await openFile(request, request.filename).catch(() => undefined);
  if (!file) return false;
  const { buffer } = await file.read(Buffer.alloc(4), 0, 4, 0).finally(() => file.close());
  return !/^(#!|\x7fELF)/.test(buffer.toString('latin1'));
}

async function run(request: Request): Promise<number> {
  const { exchange, filename } = request;
  if (await isPlainlyNoProgram(request))
    return request.refuse(500, 'cgi', `${filename} is not run: a script must start with #! and its interpreter`);
  const variables = await responderVariables(request);
  const body = exchange.hasBody ? await SpooledBody.read(request, MAX_BODY_IN_MEMORY) : undefined;
  if (body || request.headersIn.has('content-length')) variables.set('CONTENT_LENGTH', String(body?.length ?? 0));
  const response = new ScriptResponse(request, {
    module: 'cgi',
    bufferBytes: OUTPUT_BUFFER_BYTES,
    variables,
    longestDiscardMs: patienceOf(request.settings).value,
    endsLate: true,
  });
  new ScriptRun(request, body, filterFor(request), response).start({
    argv: [filename, ...searchWords(request.query)],
    environment: [...variables],
  });
  return OK;
}

const script: Responder = { describe: ({ filename }) => ({ text: `CGI script ${filename}` }), respond: run };

export function handleScript(request: Request): Outcome | Responder {
  // A config without these modules has never run scripts, and must not begin to. The static handler sends no source.
  if (!runsScripts(request)) return DECLINED;
  return refusalToRun(request, 'cgi', true) ?? script;
}
