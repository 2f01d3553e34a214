// Handler names that more than one module must recognise. They are Apache's, since logs and expressions show them.

/** The media type of a directory, and so its handler unless another is set. */
export const DIRECTORY_TYPE = 'httpd/unix-directory';
/** A per-directory rewrite has left `redirect:URL` in `filename`, for an internal redirect. */
export const REDIRECT_HANDLER = 'redirect-handler';
/** `filename` is `proxy:URL`. */
export const PROXY_HANDLER = 'proxy-server';
export const PROXY_PREFIX = 'proxy:';
export const CGI_HANDLER = 'cgi-script';
export const FCGID_HANDLER = 'fcgid-script';
