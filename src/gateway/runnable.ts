import { acceptPathInfo, hasOption, Option } from '../http/core-settings.ts';
import { DECLINED, type Outcome } from '../http/outcome.ts';
import type { Request } from '../http/request.ts';
import { isDirectory } from '../support/file-info.ts';

/** What CGI and FastCGI both check before a file is run. `DECLINED` means that it may. */
export function refusalToRun(request: Request, module: string, needsFile: boolean): Outcome {
  const { settings, filename } = request;
  if (!request.isScriptAliased && !hasOption(settings, Option.ExecCGI)) {
    return request.refuse(403, module, `${filename} is not run: its directory lacks Options ExecCGI`);
  }
  if (request.pathInfo && settings.get(acceptPathInfo) === 'Off') return 404;
  if (!needsFile) return DECLINED;
  if (!request.file) {
    request.log(module, 'info', `there is no script ${filename}`);
    return 404;
  }
  return isDirectory(request.file)
    ? request.refuse(403, module, `${filename} is a directory, which cannot be run`)
    : DECLINED;
}
