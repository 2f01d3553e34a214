import { ANYWHERE, inert, SERVER_OR_HOST } from '../../config/directive.ts';
import type { ServerConfig } from '../../config/server-config.ts';
import { hostProtocol } from '../core/listen.ts';
import type { Module } from '../module.ts';
import { offOnly } from '../off-only.ts';
import { backendDirectives } from './backend.ts';
import { serverDirectives } from './directives.ts';
import { sslHooks } from './hooks.ts';
import { assignProfiles, requireCertificates } from './hosts.ts';
import { certificateFiles, engine } from './settings.ts';

function applyHostProtocols({ hosts }: ServerConfig): void {
  const secure = hosts.filter(
    ({ settings }) =>
      settings.peek(hostProtocol) === 'https' &&
      settings.peek(engine) === undefined &&
      settings.peek(certificateFiles).length > 0,
  );
  for (const { layer, settings } of secure) layer.set(engine, true, settings.sourceOf(hostProtocol) ?? layer.source);
}

const sslModule: Module = {
  name: 'ssl',
  directives: [...serverDirectives, ...backendDirectives],
  finish(config) {
    applyHostProtocols(config);
    assignProfiles(config);
  },
  supervise: ({ config }) => requireCertificates(config),
  hooks: sslHooks,
};

const http2Module: Module = {
  name: 'http2',
  directives: [
    ...inert(
      `H2MaxDataFrameLen H2MaxHeaderBlockLen H2MaxSessionStreams H2MaxStreamErrors H2MaxWorkerIdleSeconds H2MaxWorkers
      H2MinWorkers H2ModernTLSOnly H2OutputBuffering H2Padding H2SerializeHeaders H2StreamMaxMemSize H2TLSCoolDownSecs
      H2TLSWarmUpSize H2WindowSize`,
      "it tunes Apache's own HTTP/2 code",
    ),
    ...inert('H2CopyFiles H2StreamTimeout', 'files and timeouts are treated as in HTTP/1', {
      contexts: ANYWHERE,
      override: ['FileInfo'],
    }),
    ...inert(
      'H2EarlyHint H2EarlyHints H2Push H2PushDiarySize H2PushPriority H2PushResource',
      'nothing is pushed or hinted',
      { contexts: ANYWHERE, override: ['FileInfo', 'AuthConfig'] },
    ),
    ...inert('H2Direct H2Upgrade', 'HTTP/2 is spoken only over TLS', { contexts: ANYWHERE, override: ['AuthConfig'] }),
    ...inert('H2WebSockets', 'clients open their WebSockets over HTTP/1.1'),
    offOnly('H2ProxyRequests', SERVER_OR_HOST, 'fcgidd is never a forward proxy'),
  ],
};

export const sslModules: Module[] = [sslModule, http2Module, { name: 'socache_shmcb', directives: [] }];
