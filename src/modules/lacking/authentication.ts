// Apache's own modules for logins and sessions.
import type { Entry } from './declare.ts';

const ASK_A_PROGRAM = 'let a FastCGI program ask it, with FcgidAuthenticator and FcgidAuthorizer';
const OWN_SESSIONS = 'keep sessions in the application';

export const authenticationEntries: Entry[] = [
  {
    module: 'auth_digest',
    advice: 'use AuthType Basic over TLS, with a password file made by htpasswd -B',
    refused: 'AuthDigestProvider AuthDigestDomain AuthDigestFile AuthDigestGroupFile',
    tuning: `AuthDigestAlgorithm AuthDigestNonceLifetime AuthDigestQop AuthDigestShmemSize AuthDigestNcCheck
      AuthDigestNonceFormat`,
  },
  {
    module: 'auth_form',
    advice: 'use AuthType Basic, or check the login cookie in a FastCGI program with FcgidAccessChecker',
    refused: `AuthFormAuthoritative AuthFormBody AuthFormDisableNoStore AuthFormFakeBasicAuth AuthFormLocation
      AuthFormLoginRequiredLocation AuthFormLoginSuccessLocation AuthFormLogoutLocation AuthFormMethod AuthFormMimetype
      AuthFormPassword AuthFormProvider AuthFormSitePassphrase AuthFormSize AuthFormUsername`,
    handlers: 'form-login-handler form-logout-handler form-redirect-handler',
  },
  {
    module: 'authn_anon',
    advice: 'add a guest account to AuthUserFile, or accept guests in a program with FcgidAuthenticator',
    refused: 'Anonymous Anonymous_LogEmail Anonymous_MustGiveEmail Anonymous_NoUserID Anonymous_VerifyEmail',
  },
  {
    module: 'authn_dbd',
    advice: `export the users to an AuthUserFile, or keep the database and ${ASK_A_PROGRAM}`,
    refused: 'AuthDBDUserPWQuery AuthDBDUserRealmQuery',
  },
  {
    module: 'authz_dbd',
    advice: `export the groups to an AuthGroupFile, or keep the database and ${ASK_A_PROGRAM}`,
    refused: 'AuthzDBDLoginToReferer AuthzDBDQuery AuthzDBDRedirectQuery',
  },
  {
    module: 'dbd',
    advice: 'the server itself opens no database',
    tuning: 'DBDExptime DBDInitSQL DBDKeep DBDMax DBDMin DBDParams DBDPersist DBDPrepareSQL DBDriver',
  },
  {
    module: 'authn_dbm',
    advice: 'write the users to a text file, one name:hash a line, and use AuthUserFile',
    refused: 'AuthDBMUserFile',
    tuning: 'AuthDBMType',
  },
  {
    module: 'authz_dbm',
    advice: 'write the groups to a text file, and use AuthGroupFile with Require group',
    refused: 'AuthDBMGroupFile',
    tuning: 'AuthzDBMType AuthzDBMAuthoritative',
  },
  { module: 'authz_owner', advice: 'name the users with Require user', refused: 'AuthzOwnerAuthoritative' },
  {
    module: 'authnz_fcgi',
    advice: 'let fcgidd start the program, with FcgidAuthenticator, FcgidAuthorizer or FcgidAccessChecker',
    refused: 'AuthnzFcgiCheckAuthnProvider AuthnzFcgiDefineProvider',
  },
  {
    module: 'authnz_ldap',
    advice: `fcgidd does not speak to a directory; ${ASK_A_PROGRAM}`,
    refused: `AuthLDAPAuthorizePrefix AuthLDAPBindAuthoritative AuthLDAPBindDN AuthLDAPBindPassword AuthLDAPCharsetConfig
      AuthLDAPCompareAsUser AuthLDAPCompareDNOnServer AuthLDAPDereferenceAliases AuthLDAPGroupAttribute
      AuthLDAPGroupAttributeIsDN AuthLDAPInitialBindAsUser AuthLDAPInitialBindPattern AuthLDAPMaxSubGroupDepth
      AuthLDAPRemoteUserAttribute AuthLDAPRemoteUserIsDN AuthLDAPSearchAsUser AuthLDAPSubGroupAttribute
      AuthLDAPSubGroupClass AuthLDAPURL AuthzLDAPAuthoritative`,
  },
  {
    module: 'ldap',
    advice: 'there is no LDAP cache to report on',
    tuning: `LDAPCacheEntries LDAPCacheTTL LDAPConnectionPoolTTL LDAPConnectionTimeout LDAPLibraryDebug LDAPOpCacheEntries
      LDAPOpCacheTTL LDAPReferralHopLimit LDAPReferrals LDAPRetries LDAPRetryDelay LDAPSharedCacheFile LDAPSharedCacheSize
      LDAPTimeout LDAPTrustedClientCert LDAPTrustedGlobalCert LDAPTrustedMode LDAPVerifyServerCert`,
    handlers: 'ldap-status',
  },
  {
    module: 'session',
    advice: OWN_SESSIONS,
    switches: 'Session',
    tuning: 'SessionEnv SessionExclude SessionExpiryUpdateInterval SessionHeader SessionInclude SessionMaxAge',
  },
  {
    module: 'session_cookie',
    advice: OWN_SESSIONS,
    tuning: 'SessionCookieName SessionCookieName2 SessionCookieRemove',
  },
  {
    module: 'session_crypto',
    advice: OWN_SESSIONS,
    tuning: 'SessionCryptoCipher SessionCryptoDriver SessionCryptoPassphrase SessionCryptoPassphraseFile',
  },
  {
    module: 'session_dbd',
    advice: OWN_SESSIONS,
    tuning: `SessionDBDCookieName SessionDBDCookieName2 SessionDBDCookieRemove SessionDBDDeleteLabel SessionDBDInsertLabel
      SessionDBDPerUser SessionDBDSelectLabel SessionDBDUpdateLabel`,
  },
  {
    module: 'ident',
    advice: 'no ident server is asked, and %l in a log is always "-"',
    switches: 'IdentityCheck',
    tuning: 'IdentityCheckTimeout',
  },
  {
    module: 'privileges',
    advice: "it is for Solaris; SuexecUserGroup runs a site's programs as its own user",
    refused: 'PrivilegesMode VHostCGIMode VHostCGIPrivs VHostGroup VHostPrivs VHostSecure VHostUser',
    tuning: 'DTracePrivileges',
  },
  {
    module: 'request',
    advice: 'a body is read once, by the handler, and no subrequest or error page gets it again; remove it',
    refused: 'KeptBodySize',
  },
];
