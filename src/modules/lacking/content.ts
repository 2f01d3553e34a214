// Apache's own modules that make, change or keep responses.
import { inertAnywhere } from '../../config/directive.ts';
import type { Entry } from './declare.ts';

const CACHE_IN_FRONT = 'fcgidd keeps no responses; remove it, or put a cache such as Varnish in front';
const DAV_BEHIND = 'run a WebDAV server on a loopback port, and ProxyPass this location to it';

export const contentEntries: Entry[] = [
  {
    module: 'asis',
    advice: 'move the headers to Header or Redirect lines, or print the file from a CGI script',
    handlers: 'send-as-is httpd/send-as-is',
  },
  { module: 'buffer', advice: 'remove it', tuning: 'BufferSize' },
  {
    module: 'cache',
    advice: CACHE_IN_FRONT,
    refused: 'CacheEnable',
    tuning: `CacheDefaultExpire CacheDetailHeader CacheDisable CacheHeader CacheIgnoreCacheControl CacheIgnoreHeaders
      CacheIgnoreNoLastMod CacheIgnoreQueryString CacheIgnoreURLSessionIdentifiers CacheKeyBaseURL CacheLastModifiedFactor
      CacheLock CacheLockMaxAge CacheLockPath CacheMaxExpire CacheMinExpire CacheQuickHandler CacheStaleOnError
      CacheStoreExpired CacheStoreNoStore CacheStorePrivate`,
  },
  {
    module: 'cache_disk',
    advice: CACHE_IN_FRONT,
    tuning: 'CacheDirLength CacheDirLevels CacheMaxFileSize CacheMinFileSize CacheReadSize CacheReadTime CacheRoot',
  },
  {
    module: 'cache_socache',
    advice: CACHE_IN_FRONT,
    tuning: `CacheSocache CacheSocacheMaxSize CacheSocacheMaxTime CacheSocacheMinTime CacheSocacheReadSize
      CacheSocacheReadTime`,
  },
  {
    module: 'mem_cache',
    advice: CACHE_IN_FRONT,
    tuning: `MCacheMaxObjectCount MCacheMaxObjectSize MCacheMaxStreamingBuffer MCacheMinObjectSize MCacheRemovalAlgorithm
      MCacheSize`,
  },
  {
    module: 'file_cache',
    advice: 'remove it',
    more: inertAnywhere('CacheFile MMapFile', 'small files are kept in memory anyway, and a change shows at once'),
  },
  {
    module: 'cern_meta',
    advice: 'set the headers with Header, inside <Files>',
    switches: 'MetaFiles',
    tuning: 'MetaDir MetaSuffix',
  },
  {
    module: 'charset_lite',
    advice: 'convert the files once with iconv, and name their charset with AddDefaultCharset',
    refused: 'CharsetDefault CharsetSourceEnc',
    tuning: 'CharsetOptions',
  },
  { module: 'dav', advice: DAV_BEHIND, switches: 'Dav', tuning: 'DavBasePath DavDepthInfinity DavMinTimeout' },
  { module: 'dav_fs', advice: DAV_BEHIND, tuning: 'DavLockDB DavLockDBType DavLockDiscovery' },
  { module: 'dav_lock', advice: DAV_BEHIND, tuning: 'DavGenericLockDB' },
  { module: 'dialup', advice: 'limit bandwidth with tc, or in a balancer', refused: 'ModemStandard' },
  {
    module: 'ext_filter',
    advice: 'hand the files to a CGI script with Action, and let that call the program',
    refused: 'ExtFilterDefine',
    tuning: 'ExtFilterOptions',
  },
  {
    module: 'imagemap',
    advice: "use HTML's <map> element",
    tuning: 'ImapBase ImapDefault ImapMenu',
    handlers: 'imap-file application/x-httpd-imap',
  },
  {
    module: 'isapi',
    advice: 'it is for Windows; run the application through FastCGI',
    refused: 'ISAPICacheFile',
    tuning: 'ISAPIAppendLogToErrors ISAPIAppendLogToQuery ISAPIFakeAsync ISAPILogNotSupported ISAPIReadAheadBuffer',
    handlers: 'isapi-handler isapi-isa',
  },
  {
    module: 'lua',
    advice: 'write the rule with RewriteRule or <If>, or move the code to a FastCGI application or FcgidAccessChecker',
    refused: `LuaAuthzProvider LuaHookAccessChecker LuaHookAuthChecker LuaHookCheckUserID LuaHookFixups LuaHookInsertFilter
      LuaHookLog LuaHookMapToStorage LuaHookPreTranslate LuaHookTranslateName LuaHookTypeChecker LuaInputFilter
      LuaMapHandler LuaOutputFilter LuaQuickHandler`,
    tuning: 'LuaCodeCache LuaInherit LuaPackageCPath LuaPackagePath LuaRoot LuaScope',
    handlers: 'lua-script',
  },
  {
    module: 'reflector',
    advice: 'send the body back from a CGI script',
    tuning: 'ReflectorHeader',
    handlers: 'reflector',
  },
  { module: 'sed', advice: 'bodies are not edited; make the change in the application', refused: 'InputSed OutputSed' },
  {
    module: 'usertrack',
    advice: 'set the cookie in the application, or with the CO flag of RewriteRule and %{ENV:UNIQUE_ID}',
    switches: 'CookieTracking',
    tuning: 'CookieDomain CookieExpires CookieHTTPOnly CookieName CookieSameSite CookieSecure CookieStyle',
  },
  { module: 'xml2enc', advice: 'remove it', tuning: 'xml2EncAlias xml2EncDefault xml2StartParse' },
];
