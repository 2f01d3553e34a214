import { ANYWHERE, type Directive, inert, OVERRIDE_CLASSES, unsupported } from '../../config/directive.ts';

export const inertCoreDirectives: Directive[] = [
  ...inert(
    `StartServers MinSpareServers MaxSpareServers MinSpareThreads MaxSpareThreads ThreadsPerChild ThreadLimit ServerLimit
    MaxRequestWorkers MaxClients MaxConnectionsPerChild MaxRequestsPerChild AsyncRequestWorkerFactor ThreadStackSize MaxMemFree`,
    'fcgidd has no MPM: each worker serves any number of connections, and FcgiddWorkers sets how many there are',
  ),
  ...inert('Mutex ScoreBoardFile CoreDumpDirectory EnableExceptionHook', "it concerns Apache's own processes"),
  ...inert(
    'AcceptFilter ListenCoresBucketsRatio ListenTCPDeferAccept ReceiveBufferSize SendBufferSize',
    "the kernel's defaults for sockets are used",
  ),
  ...inert(
    'FlushMaxPipelined FlushMaxThreshold MergeTrailers Protocol RegisterHttpMethod',
    "it tunes Apache's own HTTP code",
  ),
  ...inert('NameVirtualHost', 'it has had no effect since Apache 2.3.11'),
  ...inert('EnableMMAP EnableSendfile', 'files are read the same way regardless', {
    contexts: ANYWHERE,
    override: ['FileInfo'],
  }),
  ...inert('DefaultType', 'Apache 2.4 ignores it too', { contexts: ANYWHERE, override: ['FileInfo'] }),
  ...inert('ReadBufferSize MaxRangeOverlaps MaxRangeReversals', 'buffers and overlapping ranges have fixed bounds', {
    contexts: ANYWHERE,
  }),
  ...inert('LimitXMLRequestBody', 'the server itself reads no XML', { contexts: ANYWHERE, override: OVERRIDE_CLASSES }),
  ...unsupported('ServerPath', 'it serves clients that send no Host header; remove it'),
  ...unsupported(
    'RLimitCPU RLimitMEM RLimitNPROC',
    'set limits with ulimit in a wrapper script, or in the systemd unit',
  ),
];
