import type { Launcher, LaunchPlan } from '../../application/launcher.ts';
import { programIdentity, serverIdentity } from '../../config/identity.ts';
import type { Host, ServerConfig } from '../../config/server-config.ts';
import { inheritedEnvironment } from '../../gateway/variables.ts';
import { type Limit, MAX_CONCURRENCY } from '../../pool/model.ts';
import type { Identity } from '../../support/accounts.ts';
import * as fcgid from '../fcgid/settings.ts';
import { GeneratedFiles } from './generated-files.ts';
import {
  type Assignment,
  FPM_ADDRESS,
  fpmConfig,
  iniLines,
  isSettingName,
  MAX_SET_BYTES,
  startupIni,
  type ValueSet,
} from './ini.ts';
import { type Installation, installationOf } from './installation.ts';
import { phpValues } from './settings.ts';

/** What a worker says of the PHP that it needs. */
export interface PhpNeed extends ValueSet {
  /** The first directory of the script's path, if it was not there when the config was read. */
  newTopDirectory: string | undefined;
}

/** php-cgi starts all its children at once, so they may be at most this part of FcgidMaxProcesses. */
const CGI_CHILDREN = { most: 16, shareOfServer: 1 / 16 };
/** A child is replaced after so many, which bounds what a leak can take. The cache stays. */
const CHILD_REQUESTS = 10_000;
const NO_LIMIT: Limit = { value: 0, origin: 'no limit' };
/** These would steer the program, and meant nothing to mod_php. */
const WITHHELD_VARIABLE = /^(?:PHP_FCGI_|FPM_SOCKETS|FCGI_WEB_SERVER_ADDRS$|LISTEN_|NOTIFY_SOCKET$|WATCHDOG_)|\W|^\d/;

/** SuexecUserGroup does not concern mod_php, whose scripts ran inside Apache. */
export function phpIdentity(config: ServerConfig, host: Host): Identity | undefined {
  const { identity, isSuexec } = programIdentity(config, host);
  return isSuexec ? serverIdentity(config) : identity;
}

export function checkedAssignments(data: unknown): Assignment[] {
  const isAssignment = (one: unknown): one is Assignment =>
    Array.isArray(one) &&
    one.length === 2 &&
    one.every((part) => typeof part === 'string') &&
    isSettingName(String(one[0]));
  if (!Array.isArray(data) || !data.every(isAssignment)) throw new Error('a worker named no PHP settings');
  if (iniLines(data).length > MAX_SET_BYTES) throw new Error(`its PHP settings take more than ${MAX_SET_BYTES} bytes`);
  return data;
}

/** A value that is not held to a setting's level must stand in the server config, for this host. */
function checkedNeed(data: unknown, host: Host, config: ServerConfig): PhpNeed {
  const given = (data ?? {}) as Record<keyof PhpNeed, unknown>;
  const sections = config.sections.filter((section) => section.host === host || section.host === config.main);
  const layers = [config.main, host, ...sections].map(({ layer }) => layer.own(phpValues));
  const configured = (assignments: unknown, isAdmin: boolean): Assignment[] =>
    checkedAssignments(assignments).map(([name, value]) => {
      if (layers.some((own) => own?.get(name)?.value === value && own.get(name)?.isAdmin === isAdmin))
        return [name, value];
      throw new Error(`a worker named a value for ${name} that is not in the config`);
    });
  return {
    admin: configured(given.admin, true),
    trusted: configured(given.trusted, false),
    perDirectory: checkedAssignments(given.perDirectory),
    newTopDirectory: typeof given.newTopDirectory === 'string' ? given.newTopDirectory : undefined,
  };
}

function sizeOf(
  { isFpm }: Installation,
  { settings }: Host,
): Pick<LaunchPlan, 'maxProcesses'> & { concurrency: number } {
  const { value, origin } = fcgid.limitOf(fcgid.maxProcessesPerClass, settings);
  const share = Math.floor(settings.get(fcgid.maxProcesses) * CGI_CHILDREN.shareOfServer);
  const concurrency = Math.max(1, Math.min(value, isFpm ? MAX_CONCURRENCY : Math.min(CGI_CHILDREN.most, share)));
  return { concurrency, maxProcesses: { value: Math.max(1, Math.floor(value / concurrency)), origin } };
}

export const phpLauncher: Launcher = {
  plan(data, host, config) {
    const installation = installationOf(config, host);
    if (!installation) throw new Error('there is no PHP');
    const { program, isFpm, ini, scanDirectories, topDirectories } = installation;
    const need = checkedNeed(data, host, config);
    const identity = phpIdentity(config, host);
    const size = sizeOf(installation, host);
    // mod_php's scripts see the whole environment of the server.
    const inherited = [...inheritedEnvironment(config), ...config.snapshot.environment].filter(
      ([name]) => !WITHHELD_VARIABLE.test(name),
    );
    const generated = GeneratedFiles.of(config);
    const subject = [identity, program, size.concurrency, need];
    const directory = generated.directoryFor(subject);
    // Apart from the settings, which may be secret: its path is on the command line, for all to see.
    const poolDirectory = generated.directoryFor([subject, 'pool']);
    const environment = new Map(inherited).set('PHP_INI_SCAN_DIR', [...scanDirectories, directory].join(':'));
    if (isFpm) environment.set('FPM_SOCKETS', `${FPM_ADDRESS}=3`);
    else environment.set('PHP_FCGI_MAX_REQUESTS', String(CHILD_REQUESTS));
    if (!isFpm && size.concurrency > 1) environment.set('PHP_FCGI_CHILDREN', String(size.concurrency));
    const fpmOptions = isFpm ? ['--nodaemonize', '--force-stderr', '-y', `${poolDirectory}/php-fpm.conf`] : [];
    const hasValues = need.perDirectory.length > 0;
    const tops = [...topDirectories, need.newTopDirectory ?? ''];
    const { settings } = host;
    return {
      program: {
        argv: [program, ...(ini ? ['-c', ini] : []), ...fpmOptions],
        environment,
        identity,
        isSuexec: false,
        directory: '/',
        takesSocketAsFourth: isFpm,
      },
      prepare() {
        const startup = startupIni(need, tops, hasValues ? `${directory}/values` : undefined);
        const held = [
          generated.hold(directory, { 'fcgidd.ini': startup, values: iniLines(need.perDirectory) }, identity),
        ];
        if (isFpm) {
          const pool = fpmConfig(size.concurrency, CHILD_REQUESTS, [...new Map(inherited).keys()]);
          held.push(generated.hold(poolDirectory, { 'php-fpm.conf': pool }, identity));
        }
        return () => {
          for (const release of held) release();
        };
      },
      ...size,
      // A php-cgi for values that have since been edited would otherwise stay for good.
      minProcesses: hasValues ? 0 : Math.min(1, settings.get(fcgid.minProcessesPerClass)),
      idleTimeout: fcgid.limitOf(fcgid.idleTimeout, settings),
      // Its children are replaced one by one, which keeps the cache.
      lifetime: NO_LIMIT,
      maxRequests: NO_LIMIT,
      maxQueueLength: fcgid.limitOf(fcgid.maxQueueLength, settings),
    };
  },
};
