// Finds the pages that one of their filters would fail.
import { Readable, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { HttpError } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { readStartOf } from '../../http/request-files.ts';
import { openContentFilters } from '../../http/response.ts';
import { errorMessage } from '../../support/errors.ts';
import { isRegularFile } from '../../support/file-info.ts';
import type { Fault } from './finding.ts';

/** Over all the files of one audit. */
const MAX_FILTERED_BYTES = 64 * 1024 * 1024;

export class FilterTrial {
  private bytesLeft = MAX_FILTERED_BYTES;

  /** The filters are opened for every page. Only a static file has content to put through them. */
  async faultOf(request: Request, isStatic: boolean): Promise<Fault | undefined> {
    const { file, filename } = request;
    try {
      const filters = openContentFilters(request, undefined);
      if (filters.length === 0 || !isStatic || !file || !isRegularFile(file) || file.size > this.bytesLeft)
        return undefined;
      this.bytesLeft -= file.size;
      const content = await readStartOf(request, filename, file.size).catch(() => undefined);
      const sink = new Writable({ write: (_chunk, _encoding, done) => done() });
      if (content) await pipeline([Readable.from([content]), ...filters.map((filter) => filter.stream()), sink]);
      return undefined;
    } catch (error) {
      const status = error instanceof HttpError ? error.status : 500;
      return { severity: 'error', kind: 'failing-filter', message: `gets ${status}: ${errorMessage(error)}` };
    }
  }
}
