import { defineDerived, defineSetting } from '../config/settings.ts';
import { escapeHtml } from '../support/escape.ts';
import { APACHE_VERSION, VERSION } from '../support/version.ts';
import {
  serverAdmin,
  serverName,
  serverSignature,
  serverTokens,
  useCanonicalName,
  usePhysicalPort,
} from './core-settings.ts';
import type { Request } from './request.ts';

const VERSION_PARTS = { Prod: 0, Major: 1, Minor: 2, Min: 3, OS: 3, Full: 3 };

function product(name: string, version: string, parts: number): string {
  return parts === 0 ? name : `${name}/${version.split('.', parts).join('.')}`;
}

export const serverBanner = defineDerived((settings) => {
  const tokens = settings.get(serverTokens);
  return product('fcgidd', VERSION, VERSION_PARTS[tokens]) + (tokens === 'OS' || tokens === 'Full' ? ' (Linux)' : '');
});

/** WordPress and others write their .htaccess rules only when SERVER_SOFTWARE names Apache. */
export const serverSoftware = defineDerived((settings) => {
  const apache = product('Apache', APACHE_VERSION, VERSION_PARTS[settings.get(serverTokens)]);
  return `${apache} (compatible) ${settings.get(serverBanner)}`;
});

export function schemeOf(request: Request): string {
  return request.connection.isSecure ? 'https' : (request.host.settings.get(serverName).scheme ?? 'http');
}

const defaultPort = (request: Request): number => (schemeOf(request) === 'https' ? 443 : 80);

/** An IPv6 address comes in brackets. */
export function serverNameOf(request: Request): string {
  const given = request.settings.get(useCanonicalName) ? undefined : request.hostname;
  const name = given ?? request.host.settings.get(serverName).name;
  return name.includes(':') ? `[${name}]` : name;
}

/** The port of a VirtualHost's first address, which stands in for that of the ServerName that it lacks. */
export const unnamedHostPort = defineSetting<number | undefined>(undefined);
const configuredPort = defineDerived((settings) => settings.get(unnamedHostPort) ?? settings.get(serverName).port);

export function serverPortOf(request: Request): number {
  const { settings } = request;
  const configured = request.host.settings.get(configuredPort);
  const physical = settings.get(usePhysicalPort) ? request.connection.localPort : undefined;
  const port = settings.get(useCanonicalName) ? (configured ?? physical) : (request.hostPort ?? physical ?? configured);
  return port ?? defaultPort(request);
}

/** The full URL of an escaped path on this server. */
export function absoluteUrl(request: Request, path: string): string {
  const port = serverPortOf(request);
  return `${schemeOf(request)}://${serverNameOf(request)}${port === defaultPort(request) ? '' : `:${port}`}${path}`;
}

/** HTML, or nothing under `ServerSignature Off`. */
export function signatureOf(request: Request): string {
  const style = request.settings.get(serverSignature);
  if (style === 'Off') return '';
  const { settings } = request.host;
  const admin = escapeHtml(settings.get(serverAdmin));
  const name = escapeHtml(serverNameOf(request));
  const shown = style === 'EMail' ? `<a href="${admin.includes('://') ? '' : 'mailto:'}${admin}">${name}</a>` : name;
  return `<address>${settings.get(serverBanner)} at ${shown}, port ${serverPortOf(request)}</address>\n`;
}
