import { encodeParams } from '../fastcgi/params.ts';
import { Role } from '../fastcgi/records.ts';
import { ScriptResponse } from '../gateway/script-response.ts';
import type { SpooledBody } from '../gateway/spool.ts';
import type { Variables } from '../gateway/variable-list.ts';
import { OK } from '../http/outcome.ts';
import type { Request } from '../http/request.ts';
import type { Application } from './applications.ts';
import { callApplication } from './call.ts';

/** Has the application answer the request, and gives what a handler should return. Disposes of the body. */
export function respondWithApplication(
  request: Request,
  application: Application,
  variables: Variables,
  body: SpooledBody | undefined,
  bufferBytes: number,
): typeof OK {
  const response = new ScriptResponse(request, { module: application.options.launcher, bufferBytes, variables });
  callApplication(request, application, { role: Role.Responder, params: encodeParams(variables), body }, response);
  return OK;
}
