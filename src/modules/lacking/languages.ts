// Modules of other projects that run applications.
import type { Entry } from './declare.ts';

const behindProxy = (server: string): string => `run the application with ${server}, and ProxyPass to it`;

export const languageEntries: Entry[] = [
  {
    module: 'suphp',
    advice: "run PHP with FcgidWrapper, and as a site's own user with SuexecUserGroup",
    switches: 'suPHP_Engine',
    refused: 'suPHP_AddHandler suPHP_RemoveHandler suPHP_ConfigPath suPHP_UserGroup suPHP_PHPPath',
  },
  {
    module: 'lsapi',
    advice: 'run php-cgi with FcgidWrapper',
    switches: 'lsapi_engine',
    refused: 'lsapi_phprc lsapi_user_group lsapi_uid_gid lsapi_set_env',
  },
  {
    module: 'perl',
    advice: 'run the code as a FastCGI application, with CGI::Fast or Plack::Handler::FCGI, or as a CGI script',
    refused: `<Perl PerlModule PerlRequire PerlConfigRequire PerlPostConfigRequire PerlLoadModule PerlSwitches PerlOptions
      PerlSetVar PerlAddVar PerlSetEnv PerlPassEnv PerlSendHeader PerlSetupEnv PerlTaintCheck PerlWarn PerlHandler
      PerlResponseHandler PerlInitHandler PerlPostReadRequestHandler PerlTransHandler PerlMapToStorageHandler
      PerlHeaderParserHandler PerlAccessHandler PerlAuthenHandler PerlAuthzHandler PerlTypeHandler PerlFixupHandler
      PerlLogHandler PerlCleanupHandler PerlChildInitHandler PerlChildExitHandler PerlInputFilterHandler
      PerlOutputFilterHandler`,
  },
  {
    module: 'python',
    advice: behindProxy('a WSGI server such as gunicorn'),
    refused: `PythonHandler PythonAccessHandler PythonAuthenHandler PythonAuthzHandler PythonOption PythonPath PythonDebug
      PythonInterpreter PythonAutoReload`,
  },
  {
    module: 'passenger',
    advice: behindProxy('Passenger Standalone or its own server'),
    whenLoaded: 'finds and starts applications by itself',
    switches: 'PassengerEnabled',
    refused: `PassengerRoot PassengerAppRoot PassengerAppType PassengerAppEnv PassengerBaseURI PassengerStartupFile
      PassengerRuby PassengerDefaultRuby PassengerPython PassengerNodejs RailsBaseURI RackBaseURI RailsEnv RackEnv`,
  },
  {
    module: 'jk',
    advice: "ProxyPass to Tomcat's HTTP connector",
    refused: 'JkMount JkUnMount JkMountFile JkMountCopy JkAutoAlias JkWorkerProperty',
    tuning: 'JkWorkersFile JkLogFile JkLogLevel JkLogStampFormat JkShmFile JkOptions JkWatchdogInterval',
    handlers: 'jakarta-servlet',
  },
  {
    module: 'dav_svn',
    advice: 'keep an Apache for Subversion on a loopback port, and ProxyPass this location to it',
    refused: 'SVNPath SVNParentPath SVNListParentPath SVNPathAuthz SVNAutoversioning AuthzSVNAccessFile',
  },
];
