import { outputShareOf } from '../http/log-share.ts';
import type { Request } from '../http/request.ts';
import { LineSplitter } from '../support/lines.ts';

/** A request's FastCGI error stream, on its way to the error log. */
export class ErrorStream {
  lastLine: string | undefined;
  readonly lines: LineSplitter;

  constructor(request: Request, module: string) {
    this.lines = new LineSplitter(
      (line) => {
        this.lastLine = line;
        request.log(module, 'warn', `stderr: ${line}`);
      },
      outputShareOf(request.runtime.logs, request.host),
    );
  }
}
