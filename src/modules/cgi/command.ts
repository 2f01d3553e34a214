// The `exec cmd` of server-side includes: a shell command, under the rules and limits of a CGI script.
import type { Writable } from 'node:stream';
import type { ReplyReceiver } from '../../gateway/reply.ts';
import { requestVariables } from '../../gateway/variables.ts';
import type { Request } from '../../http/request.ts';
import { ScriptRun } from './run.ts';

/** Writes the command's output to `reader`, as fast as that takes it. False when the output is not complete. */
export function runCommand(page: Request, command: string, reader: Writable): Promise<boolean> {
  return new Promise((resolve) => {
    const receiver: ReplyReceiver = {
      source: undefined,
      write(chunk) {
        if (!reader.destroyed && !reader.write(Buffer.from(chunk))) receiver.source?.pause();
      },
      caughtUp() {},
      end: () => reader.end(() => resolve(true)),
      fail: () => reader.end(() => resolve(false)),
    };
    reader.on('drain', () => receiver.source?.resume());
    reader.on('close', () => {
      if (!reader.writableEnded) receiver.source?.abandon();
      resolve(false);
    });
    new ScriptRun(page, undefined, undefined, receiver).start({
      argv: [page.filename],
      command,
      environment: [...requestVariables(page)],
    });
  });
}
