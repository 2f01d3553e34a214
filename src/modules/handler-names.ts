// Handler names that more than one module must recognise. They are Apache's, since logs and expressions show them.

/** The media type of a directory, and so its handler unless another is set. */
export const DIRECTORY_TYPE = 'httpd/unix-directory';
/** These two go with the destinations `redirect` and `proxy`. */
export const REDIRECT_HANDLER = 'redirect-handler';
export const PROXY_HANDLER = 'proxy-server';
/** How a config spells a backend, in SetHandler or as a rewrite's result. */
export const PROXY_PREFIX = 'proxy:';
export const CGI_HANDLER = 'cgi-script';
export const FASTCGI_HANDLER = 'fastcgi-script';
export const FCGID_HANDLER = 'fcgid-script';

/** A media type that has a file run as a CGI script, as `CGI_HANDLER` does. */
export const CGI_TYPE = 'application/x-httpd-cgi';
