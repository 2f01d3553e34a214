import { serverAdmin } from '../http/core-settings.ts';
import type { Request } from '../http/request.ts';
import { schemeOf, serverNameOf, serverPortOf, serverSoftware } from '../http/server-identity.ts';
import { findAccount, findGroupName } from '../support/accounts.ts';
import { strftime } from '../support/strftime.ts';

export type ServerVariable = (request: Request) => string;

/** The variables that stand for a request header. Reading one adds that header to Vary. */
export const headerVariables: ReadonlyMap<string, string> = new Map(
  ['Accept', 'Cookie', 'Forwarded', 'Host', 'Proxy-Connection', 'Referer', 'User-Agent'].map((header) => [
    `HTTP_${header.toUpperCase().replace('-', '_')}`,
    header,
  ]),
);

/** The module magic number of Apache 2.4. */
const API_VERSION = '20120211';
const TIMESTAMP = '%Y%m%d%H%M%S';

const onOff = (isOn: boolean): string => (isOn ? 'on' : 'off');
const now = (format: string) => (): string => strftime(format, new Date());

function protocolVersion({ exchange }: Request): { major: number; minor: number } {
  const [major = 1, minor = 0] = exchange.protocol.slice('HTTP/'.length).split('.').map(Number);
  return { major, minor };
}

const variables: Record<string, ServerVariable> = {
  REQUEST_METHOD: ({ method }) => method,
  REQUEST_SCHEME: schemeOf,
  REQUEST_URI: ({ uri }) => uri,
  DOCUMENT_URI: ({ uri }) => uri,
  REQUEST_FILENAME: ({ filename }) => filename,
  SCRIPT_FILENAME: ({ filename }) => filename,
  LAST_MODIFIED: ({ modifiedAt }) => strftime(TIMESTAMP, new Date(modifiedAt ?? 0)),
  SCRIPT_USER: ({ file }) => (file && findAccount(`#${file.uid}`)?.name) ?? '',
  SCRIPT_GROUP: ({ file }) => (file && findGroupName(file.gid)) ?? '',
  PATH_INFO: ({ pathInfo }) => pathInfo,
  QUERY_STRING: ({ query }) => query ?? '',
  IS_SUBREQ: ({ parent }) => String(parent !== undefined),
  THE_REQUEST: ({ exchange }) => exchange.requestLine,
  REMOTE_ADDR: ({ clientAddress }) => clientAddress,
  REMOTE_PORT: ({ connection }) => String(connection.remotePort),
  REMOTE_HOST: ({ clientName, clientAddress }) => clientName ?? clientAddress,
  REMOTE_USER: ({ user }) => user ?? '',
  REMOTE_IDENT: () => '',
  CONN_REMOTE_ADDR: ({ connection }) => connection.remoteAddress,
  SERVER_NAME: serverNameOf,
  SERVER_PORT: (request) => String(serverPortOf(request)),
  SERVER_ADMIN: ({ host }) => host.settings.get(serverAdmin),
  SERVER_SOFTWARE: ({ host }) => host.settings.get(serverSoftware),
  SERVER_PROTOCOL: ({ exchange }) => exchange.protocol,
  SERVER_PROTOCOL_VERSION: (request) => String(1000 * protocolVersion(request).major + protocolVersion(request).minor),
  SERVER_PROTOCOL_VERSION_MAJOR: (request) => String(protocolVersion(request).major),
  SERVER_PROTOCOL_VERSION_MINOR: (request) => String(protocolVersion(request).minor),
  DOCUMENT_ROOT: ({ documentRoot }) => documentRoot,
  CONTEXT_PREFIX: ({ context }) => context?.prefix ?? '',
  CONTEXT_DOCUMENT_ROOT: ({ context, documentRoot }) => context?.root ?? documentRoot,
  AUTH_TYPE: ({ authType }) => authType ?? '',
  CONTENT_TYPE: ({ contentType }) => contentType ?? '',
  HANDLER: ({ handler }) => handler ?? '',
  REQUEST_STATUS: ({ status }) => String(status),
  REQUEST_LOG_ID: () => '',
  CONN_LOG_ID: () => '',
  HTTPS: ({ connection }) => onOff(connection.isSecure),
  HTTP2: (request) => onOff(protocolVersion(request).major === 2),
  IPV6: ({ connection }) => onOff(connection.remoteAddress.includes(':')),
  TIME_YEAR: now('%Y'),
  TIME_MON: now('%m'),
  TIME_DAY: now('%d'),
  TIME_HOUR: now('%H'),
  TIME_MIN: now('%M'),
  TIME_SEC: now('%S'),
  TIME_WDAY: () => String(new Date().getDay()),
  TIME: now(TIMESTAMP),
  API_VERSION: () => API_VERSION,
};

/** What `%{NAME}` stands for, by upper-case name. The header variables are here too, without their effect on Vary. */
export const serverVariables: ReadonlyMap<string, ServerVariable> = new Map([
  ...Object.entries(variables),
  ...[...headerVariables].map(([name, header]): [string, ServerVariable] => [
    name,
    ({ headersIn }) => headersIn.get(header) ?? '',
  ]),
]);
