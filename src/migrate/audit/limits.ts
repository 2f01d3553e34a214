import type { Host } from '../../config/server-config.ts';
import type { Source } from '../../config/source.ts';
import * as fcgid from '../../modules/fcgid/settings.ts';
import { setsFcgidHandler } from './exec-cgi.ts';
import { type Finding, quoted, type Subject } from './finding.ts';

const SUGGESTED_BODY_LIMIT = 64 * 1024 * 1024;

/** One finding for the whole config, since one line in the main server mends them all. */
function defaultBodyLimit({ kind, config, lines }: Subject): Finding[] {
  const hasDefault = ({ settings }: Host): boolean => settings.sourceOf(fcgid.maxRequestLen) === undefined;
  const anySiteHasDefault = (config.hosts.length > 1 ? config.hosts.slice(1) : config.hosts).some(hasDefault);
  const line = lines.find((one) => setsFcgidHandler(one) && (one.host.main ? hasDefault(one.host) : anySiteHasDefault));
  if (!line) return [];
  const condition =
    kind === 'config' ? 'FcgidMaxRequestLen is not set, so' : 'unless the server config sets FcgidMaxRequestLen,';
  return [
    {
      severity: kind === 'htaccess' ? 'note' : 'warning',
      kind: 'body-limit',
      message: `${condition} a request body over 128 KB (131072 bytes) gets 500, as with mod_fcgid`,
      source: line.source,
      replacement: [`FcgidMaxRequestLen ${SUGGESTED_BODY_LIMIT}`],
    },
  ];
}

function ioAboveBusy({ settings }: Host, program: string | undefined, source: Source | undefined): Finding[] {
  const io = fcgid.limitOf(fcgid.ioTimeout, settings, program);
  const busy = fcgid.limitOf(
    settings.get(fcgid.busyTimeout) > 0 ? fcgid.busyTimeout : fcgid.busyScanInterval,
    settings,
  );
  if (!source || io.value <= busy.value) return [];
  const message = `${io.origin} is above ${busy.origin}, which ends a slow request first`;
  return [{ severity: 'warning', kind: 'io-timeout', message, source, replacement: [`FcgidBusyTimeout ${io.value}`] }];
}

function droppedSettings({ settings }: Host, { numbers, environment, source }: fcgid.CommandOptions): Finding[] {
  const dropped: [directive: string, option: string][] = [];
  for (const [option, setting] of Object.entries(fcgid.COMMAND_OPTIONS)) {
    const value = settings.get(setting);
    // Debian sets FcgidConnectTimeout, which has no effect to lose.
    if (numbers.has(setting) || value === setting.fallback || setting === fcgid.connectTimeout) continue;
    dropped.push([`${setting.name} ${value}`, `${option} ${Math.max(0, value)}`]);
  }
  for (const [key, [name, value]] of settings.get(fcgid.initialEnvironment)) {
    if (!environment.has(key)) dropped.push([`FcgidInitialEnv ${name}`, `InitialEnv ${quoted(`${name}=${value}`)}`]);
  }
  if (dropped.length === 0) return [];
  const message = `FcgidCmdOptions inherits nothing, so this program loses ${dropped.map(([lost]) => lost).join(', ')}`;
  const replacement = [[source.text, ...dropped.map(([, option]) => option)].join(' ')];
  return [{ severity: 'warning', kind: 'cmd-options', message, source, replacement }];
}

function checkHost(host: Host): Finding[] {
  const { settings } = host;
  return [
    ...ioAboveBusy(host, undefined, settings.sourceOf(fcgid.ioTimeout) ?? settings.sourceOf(fcgid.busyTimeout)),
    ...[...settings.get(fcgid.commandOptions)].flatMap(([program, options]) => [
      ...ioAboveBusy(host, program, options.source),
      ...droppedSettings(host, options),
    ]),
  ];
}

export function checkLimits(subject: Subject): Finding[] {
  return [...defaultBodyLimit(subject), ...subject.config.hosts.flatMap(checkHost)];
}
