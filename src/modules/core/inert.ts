// The core's directives that store no setting: those that are inert or refused, and Error.
import { ANYWHERE, type Directive, inert, inertAnywhere, unsupported } from '../../config/directive.ts';
import { ConfigError } from '../../config/source.ts';
import { offOnlyAnywhere } from '../off-only.ts';
import { EVERYWHERE, FILE_INFO } from '../placements.ts';

const errorDirective: Directive = {
  name: 'Error',
  syntax: 'message',
  arity: [1, 1],
  ...EVERYWHERE,
  help: 'Refuses the config with a message of your own, usually from inside IfModule or IfDefine.',
  apply([message]) {
    throw new ConfigError(`says: ${message}`);
  },
};

/** Names that Apache 2.4 no longer has, and that old configs still carry. */
const bygoneDirectives: Directive[] = [
  ...inert('AcceptMutex LockFile Win32DisableAcceptEx', "it concerned Apache 2.2's own processes"),
  ...inertAnywhere(
    'AuthDefaultAuthoritative AuthzDefaultAuthoritative AuthzUserAuthoritative AuthzGroupFileAuthoritative',
    'it is from Apache 2.2; the Require lines alone decide, and RequireAny gives a second chance',
  ),
  ...unsupported('Port BindAddress', 'it is from Apache 1.3; use Listen, and give a public port in ServerName'),
  ...unsupported('AccessConfig ResourceConfig', 'it is from Apache 1.3; use Include'),
  ...unsupported('AddModule ClearModuleList ServerType', 'it is from Apache 1.3; remove it'),
  ...unsupported('AuthAuthoritative', 'it is from Apache 2.0; use AuthBasicAuthoritative'),
  ...unsupported('AgentLog RefererLog RefererIgnore CookieLog', 'use CustomLog, with %{Name}i for a request header'),
  ...unsupported('FancyIndexing', 'it is from Apache 1.3; write IndexOptions +FancyIndexing'),
];

export const inertCoreDirectives: Directive[] = [
  ...inert(
    `StartServers MinSpareServers MaxSpareServers MinSpareThreads MaxSpareThreads ThreadsPerChild ThreadLimit ServerLimit
    MaxRequestWorkers MaxClients MaxConnectionsPerChild MaxRequestsPerChild AsyncRequestWorkerFactor ThreadStackSize MaxMemFree
    StartThreads MaxThreads`,
    'fcgidd has no MPM: each worker serves any number of connections, and FcgiddWorkers sets how many there are',
  ),
  ...inert('Mutex ScoreBoardFile CoreDumpDirectory EnableExceptionHook GprofDir', "it concerns Apache's own processes"),
  ...inert(
    'AcceptFilter ListenCoresBucketsRatio ListenTCPDeferAccept ReceiveBufferSize SendBufferSize',
    "the kernel's defaults for sockets are used",
  ),
  ...inert('FlushMaxPipelined FlushMaxThreshold MergeTrailers', "it tunes Apache's own HTTP code"),
  ...inert('NameVirtualHost', 'it has had no effect since Apache 2.3.11'),
  ...inert('EnableMMAP EnableSendfile', 'files are read the same way regardless', FILE_INFO),
  ...inert('DefaultType', 'Apache 2.4 ignores it too', FILE_INFO),
  ...inert('ReadBufferSize MaxRangeOverlaps MaxRangeReversals', 'buffers and overlapping ranges have fixed bounds', {
    contexts: ANYWHERE,
  }),
  ...inertAnywhere('LimitXMLRequestBody', 'the server itself reads no XML'),
  ...inertAnywhere('CGIMapExtension ScriptInterpreterSource UNCList', 'it is for Windows or NetWare'),
  ...inertAnywhere('ContentDigest', 'no Content-MD5 header is sent; HTTP has dropped it'),
  ...inert('Suexec', 'SuexecUserGroup needs no helper program'),
  ...offOnlyAnywhere(
    'QualifyRedirectURL',
    'REDIRECT_URL is always a path; add REQUEST_SCHEME and HTTP_HOST in the application',
  ),
  ...offOnlyAnywhere(
    'StrictHostCheck',
    'put first a <VirtualHost> that has only "Redirect 400 /": it gets every unknown name',
  ),
  ...unsupported('SetEnvFromFile', 'write the variables as SetEnv lines in a file, and Include that'),
  errorDirective,
  ...bygoneDirectives,
  ...unsupported('ServerPath', 'it serves clients that send no Host header; remove it'),
];
