/** What a hook answers: `DECLINED`, `OK`, `DONE`, or an HTTP status that ends the request with an error page. */
export type Outcome = number | undefined;

/** Not this module's business. */
export const DECLINED = undefined;
/** The phase's work is done. From a handler: the response has begun. */
export const OK = 0;
/** The response was sent before the handler phase. */
export const DONE = -1;

/** Thrown from deep inside a hook to end the request. The message goes to the error log. */
export class HttpError extends Error {
  constructor(
    readonly status: number,
    message: string,
    /** Whose line in the log it is. */
    readonly module = 'core',
  ) {
    super(message);
  }
}

export function isRedirect(status: number): boolean {
  return status >= 300 && status < 400;
}

/** For the access log, as in nginx: the client left before there was an answer. It is never sent. */
export const CLIENT_CLOSED_REQUEST = 499;
