// The parts of Apache's proxy that fcgidd's does not have.
import type { Entry } from './declare.ts';

export const proxyEntries: Entry[] = [
  {
    module: 'proxy_html',
    advice: 'links in pages are not rewritten; tell the application its public URL, or proxy it at its own path',
    switches: 'ProxyHTMLEnable',
    refused: 'ProxyHTMLURLMap',
    tuning: `ProxyHTMLBufSize ProxyHTMLCharsetOut ProxyHTMLDocType ProxyHTMLEvents ProxyHTMLExtended ProxyHTMLFixups
      ProxyHTMLInterp ProxyHTMLLinks ProxyHTMLMaxBufSize ProxyHTMLMeta ProxyHTMLStripComments`,
  },
  {
    module: 'proxy_express',
    advice: 'look the host up in a RewriteMap of type txt, in a RewriteRule with the P flag',
    switches: 'ProxyExpressEnable',
    tuning: 'ProxyExpressDBMFile ProxyExpressDBMType',
  },
  {
    module: 'proxy_hcheck',
    advice: 'backends are not probed; ProxyPass to a balancer such as HAProxy',
    refused: 'ProxyHCExpr ProxyHCTemplate',
    tuning: 'ProxyHCTPsize',
  },
  {
    module: 'proxy_ftp',
    advice: 'serve the files over HTTP',
    tuning: 'ProxyFtpDirCharset ProxyFtpEscapeWildcards ProxyFtpListOnWildcard',
  },
  {
    module: 'proxy_scgi',
    advice: 'let the application speak HTTP or FastCGI',
    tuning: 'ProxySCGIInternalRedirect ProxySCGISendfile',
  },
];
