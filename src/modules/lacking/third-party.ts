// Modules of other projects that guard, log in or tune.
import { inertAnywhere } from '../../config/directive.ts';
import type { Entry } from './declare.ts';

const FIREWALL = 'no request is inspected; put a web application firewall in front, or remove the rules knowingly';
const RATE_LIMIT = 'limit clients in a balancer, or with fail2ban on the logs';
const SINGLE_SIGN_ON = 'check the login in a program with FcgidAccessChecker, or in a proxy in front';

export const thirdPartyEntries: Entry[] = [
  {
    module: 'security2',
    advice: FIREWALL,
    whenLoaded: 'can inspect and refuse requests',
    switches: 'SecRuleEngine SecAuditEngine SecConnEngine',
    refused: `SecRule SecAction SecDefaultAction SecMarker SecRuleScript SecRemoteRules SecRuleUpdateActionById
      SecRuleUpdateTargetById SecRuleUpdateTargetByMsg SecRuleUpdateTargetByTag SecChrootDir SecServerSignature
      SecConnReadStateLimit SecConnWriteStateLimit`,
    tuning: `SecRuleRemoveById SecRuleRemoveByMsg SecRuleRemoveByTag SecRequestBodyAccess SecRequestBodyLimit
      SecRequestBodyNoFilesLimit SecRequestBodyInMemoryLimit SecRequestBodyLimitAction SecRequestBodyJsonDepthLimit
      SecResponseBodyAccess SecResponseBodyLimit SecResponseBodyLimitAction SecResponseBodyMimeType SecAuditLog
      SecAuditLogType SecAuditLogParts SecAuditLogFormat SecAuditLogRelevantStatus SecAuditLogStorageDir SecDebugLog
      SecDebugLogLevel SecDataDir SecTmpDir SecUploadDir SecUploadKeepFiles SecUploadFileMode SecPcreMatchLimit
      SecPcreMatchLimitRecursion SecArgumentSeparator SecArgumentsLimit SecCookieFormat SecUnicodeMapFile SecStatusEngine
      SecComponentSignature SecCollectionTimeout SecGeoLookupDb`,
  },
  {
    module: 'security',
    advice: FIREWALL,
    switches: 'SecFilterEngine',
    refused: 'SecFilter SecFilterSelective',
    tuning: `SecFilterScanPOST SecFilterCheckURLEncoding SecFilterCheckUnicodeEncoding SecFilterDefaultAction
      SecFilterInheritance SecFilterRemove`,
  },
  {
    module: 'evasive20 evasive24 evasive',
    advice: RATE_LIMIT,
    whenLoaded: 'blocks clients that ask too often',
    refused: 'DOSPageCount DOSSiteCount DOSPageInterval DOSSiteInterval DOSBlockingPeriod DOSSystemCommand',
    tuning: 'DOSHashTableSize DOSEmailNotify DOSLogDir DOSWhitelist',
  },
  {
    module: 'qos',
    advice: RATE_LIMIT,
    refused: `QS_SrvMaxConn QS_SrvMaxConnPerIP QS_SrvMaxConnClose QS_SrvMinDataRate QS_SrvRequestRate QS_LocRequestLimit
      QS_LocRequestLimitMatch QS_ClientEntries`,
  },
  { module: 'limitipconn', advice: RATE_LIMIT, refused: 'MaxConnPerIP', tuning: 'NoIPLimit OnlyIPLimit' },
  {
    module: 'bw',
    advice: 'limit bandwidth with tc, or in a balancer',
    switches: 'BandWidthModule',
    tuning: 'ForceBandWidthModule BandWidth MinBandWidth LargeFileLimit MaxConnection',
  },
  {
    module: 'rpaf',
    advice: 'write RemoteIPHeader X-Forwarded-For, and the proxies in RemoteIPInternalProxy',
    switches: 'RPAFenable RPAF_Enable',
    refused: `RPAFproxy_ips RPAFheader RPAFsethostname RPAF_ProxyIPs RPAF_Header RPAF_SetHostName RPAF_SetHTTPS RPAF_SetPort
      RPAF_ForbidIfNotProxy`,
  },
  {
    module: 'cloudflare',
    advice: "write RemoteIPHeader CF-Connecting-IP, and Cloudflare's ranges in RemoteIPTrustedProxy",
    whenLoaded: "takes the client's address from a header",
    refused: 'CloudFlareRemoteIPHeader CloudFlareRemoteIPTrustedProxy DenyAllButCloudFlare',
  },
  {
    module: 'geoip',
    advice: 'no address is looked up; use Require ip with a list of ranges, or a header from a proxy in front',
    switches: 'GeoIPEnable',
    refused: 'GeoIPDBFile GeoIPScanProxyHeaders GeoIPOutput',
  },
  {
    module: 'maxminddb',
    advice: 'no address is looked up; use Require ip with a list of ranges, or a header from a proxy in front',
    switches: 'MaxMindDBEnable',
    refused: 'MaxMindDBFile MaxMindDBEnv',
  },
  {
    module: 'pagespeed',
    advice: 'pages are sent as they are; optimise them when the site is built',
    whenLoaded: 'rewrites pages',
    switches: 'ModPagespeed',
    tuning: `ModPagespeedEnableFilters ModPagespeedDisableFilters ModPagespeedForbidFilters ModPagespeedRewriteLevel
      ModPagespeedAllow ModPagespeedDisallow ModPagespeedDomain ModPagespeedFileCachePath ModPagespeedLogDir
      ModPagespeedInheritVHostConfig ModPagespeedStatistics ModPagespeedStatisticsLogging ModPagespeedMessageBufferSize`,
  },
  {
    module: 'gzip',
    advice: 'use AddOutputFilterByType DEFLATE',
    more: inertAnywhere(
      'mod_gzip_on mod_gzip_dechunk mod_gzip_item_include mod_gzip_item_exclude',
      'it compressed responses in Apache 1.3; AddOutputFilterByType DEFLATE does that',
    ),
  },
  {
    module: 'auth_openidc',
    advice: SINGLE_SIGN_ON,
    refused: `OIDCProviderMetadataURL OIDCClientID OIDCClientSecret OIDCRedirectURI OIDCCryptoPassphrase OIDCScope
      OIDCRemoteUserClaim`,
  },
  { module: 'auth_mellon', advice: SINGLE_SIGN_ON, switches: 'MellonEnable' },
  { module: 'shib', advice: SINGLE_SIGN_ON, refused: 'ShibRequestSetting ShibRequireSession ShibUseHeaders' },
  { module: 'auth_cas', advice: SINGLE_SIGN_ON, refused: 'CASLoginURL CASValidateURL CASCookiePath CASAuthNHeader' },
  {
    module: 'auth_gssapi auth_kerb',
    advice: SINGLE_SIGN_ON,
    refused: `GssapiCredStore GssapiBasicAuth GssapiLocalName KrbAuthRealms Krb5Keytab KrbServiceName KrbMethodNegotiate
      KrbMethodK5Passwd`,
  },
  {
    module: 'authnz_external',
    advice: 'check the password in a FastCGI program, with FcgidAuthenticator',
    refused: 'AuthExternal GroupExternal DefineExternalAuth DefineExternalGroup AddExternalAuth SetExternalAuthMethod',
  },
];
