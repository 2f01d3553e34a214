// The element that runs programs. Both kinds go through mod_cgi, and so run as the site's user.
import { runSubrequest } from '../../http/included-response.ts';
import { isRedirect } from '../../http/outcome.ts';
import { isRegularFile } from '../../support/file-info.ts';
import { runCommand } from '../cgi/command.ts';
import { runsScripts } from '../cgi/settings.ts';
import { CGI_HANDLER } from '../handler-names.ts';
import { accepted } from './attributes.ts';
import { decodeEntities, encodeEntities } from './codings.ts';
import { lookUp } from './file-elements.ts';
import type { ElementHandler, Page } from './page.ts';
import { ElementError } from './scanner.ts';

async function runScript(page: Page, written: string): Promise<void> {
  const script = await lookUp(page, 'cgi', written);
  if (script.pathInfo || script.query !== undefined)
    throw new ElementError(`cannot give ${script.uri} a path or a query: use include virtual`);
  if (!isRegularFile(script.file)) throw new ElementError(`finds no script ${script.filename}`);
  script.pathInfo = page.request.pathInfo;
  script.query = page.request.query;
  script.handler ??= CGI_HANDLER;
  const { status, request } = await page.splice((reader) => runSubrequest(script, reader));
  const location = encodeEntities(request.headersOut.get('location') ?? '');
  if (location && isRedirect(status ?? 0)) await page.send(`<a href="${location}">${location}</a>`);
}

export const exec: ElementHandler = async (attributes, page) => {
  if (!runsScripts(page.request)) throw new ElementError('needs a LoadModule line for mod_cgi or mod_cgid');
  if (!page.mayExecute) throw new ElementError('is not allowed under Options IncludesNOEXEC');
  for (const [name, written] of accepted(attributes, 'cmd', 'cgi')) {
    if (name === 'cgi') await runScript(page, written);
    else {
      const command = page.interpolate(decodeEntities(written));
      await page.countPart();
      if (!(await page.splice((reader) => runCommand(page.request, command, reader))))
        throw new ElementError('could not run its command to the end');
    }
  }
};
