// Apache's own modules for certificates, clusters and debugging.
import type { Entry } from './declare.ts';

const HEALTH_CHECK = 'let the balancer ask a location with SetHandler fcgidd-health';

export const operationEntries: Entry[] = [
  {
    module: 'md',
    advice: 'get certificates with certbot --webroot, name them in SSLCertificateFile, and reload after each renewal',
    refused: 'MDomain <MDomainSet MDMember MDCertificateFile MDCertificateKeyFile',
    switches: 'MDRequireHttps',
    tuning: `MDActivationDelay MDBaseServer MDCACertificateFile MDCAChallenges MDCertificateAgreement MDCertificateAuthority
      MDCertificateCheck MDCertificateMonitor MDCertificateProtocol MDCertificateStatus MDChallengeDns01
      MDChallengeDns01Version MDCheckInterval MDContactEmail MDDriveMode MDExternalAccountBinding MDHttpProxy
      MDHttpProxyCACertificateFile MDInitialDelay MDMatchNames MDMembers MDMessageCmd MDMustStaple MDNotifyCmd MDPortMap
      MDPrivateKeys MDProfile MDProfileMandatory MDRenewMode MDRenewViaARI MDRenewWindow MDRetryDelay MDRetryFailover
      MDServerStatus MDStapleOthers MDStapling MDStaplingKeepResponse MDStaplingRenewWindow MDStoreDir MDStoreLocks
      MDWarnWindow`,
    handlers: 'md-status',
  },
  {
    module: 'nw_ssl',
    advice: 'it is for NetWare; use Listen and SSLEngine',
    refused: 'NWSSLTrustedCerts NWSSLUpgradeable SecureListen',
  },
  { module: 'heartbeat', advice: HEALTH_CHECK, refused: 'HeartbeatAddress' },
  {
    module: 'heartmonitor',
    advice: HEALTH_CHECK,
    refused: 'HeartbeatListen',
    tuning: 'HeartbeatMaxServers HeartbeatStorage',
    handlers: 'heartbeat',
  },
  { module: 'watchdog', advice: 'remove it', tuning: 'WatchdogInterval' },
  { module: 'socache_memcache', advice: 'remove it', tuning: 'MemcacheConnTTL' },
  { module: 'socache_redis', advice: 'remove it', tuning: 'RedisConnPoolTTL RedisTimeout' },
  {
    module: 'info',
    advice: 'run fcgidd with -S, -M or --explain to see the config',
    tuning: 'AddModuleInfo',
    handlers: 'server-info',
  },
  { module: 'dumpio', advice: 'watch the traffic with tcpdump', switches: 'DumpIOInput DumpIOOutput' },
  { module: 'log_debug', advice: 'use CustomLog with an expr= condition, or fcgidd --explain', refused: 'LogMessage' },
  {
    module: 'log_forensic',
    advice: 'log the headers that matter with CustomLog and %{Name}i; running requests are on the status page',
    refused: 'ForensicLog',
  },
  { module: 'echo', advice: 'fcgidd speaks only HTTP', switches: 'ProtocolEcho' },
  { module: 'example_hooks', advice: 'it is a sample for writers of modules; remove it', refused: 'Example' },
];
