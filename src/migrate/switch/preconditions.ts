import { existsSync, readdirSync } from 'node:fs';
import { attempt, run } from './command.ts';
import { APACHE_BINARY, DIVERTED_BINARY, diverter, isDiverted, isLinked, OUR_BINARY } from './diversion.ts';
import { hasSystemd, type Service } from './service.ts';

export const APACHE_CONFIG = '/etc/apache2/apache2.conf';
const APACHECTL = '/usr/sbin/apache2ctl';

export const hasApacheService = (): boolean => existsSync(APACHECTL) && existsSync(APACHE_CONFIG);

/** The words that apache2ctl adds to every command, such as `-D SSL`. */
export function apacheArguments(): string[] {
  const script = 'APACHE_CONFDIR=/etc/apache2; . /etc/apache2/envvars >/dev/null; echo "$APACHE_ARGUMENTS"';
  return attempt(['sh', '-c', script]).stdout.match(/\S+/g) ?? [];
}

/** What a binary says against the config when apache2ctl runs it. */
export function objectionOf(binary: string): string | undefined {
  const { succeeded, output } = attempt(['env', `APACHE_HTTPD=${binary}`, APACHECTL, '-t']);
  return succeeded ? undefined : output.replace(/\nAction '-t' failed\.\n.*$/s, '');
}

/** Throws, saying what to do, unless this is a machine whose Apache we can replace and bring back. */
export function checkMachine(service: Service): void {
  if (!hasApacheService() || !existsSync(APACHE_BINARY))
    throw new Error("Debian's apache2 package is not installed: without it, use the unit fcgidd.service");
  if (!isDiverted()) {
    if (diverter()) throw new Error(`${APACHE_BINARY} is diverted already, by ${diverter()}: undo that first`);
    if (isLinked()) throw new Error(`${APACHE_BINARY} is a link, and not Apache's binary: reinstall apache2-bin`);
    if (existsSync(DIVERTED_BINARY)) throw new Error(`${DIVERTED_BINARY} is in the way: move it elsewhere`);
  }
  const instance = readdirSync('/etc').find(
    (name) => /^apache2-/.test(name) && existsSync(`/etc/${name}/apache2.conf`),
  );
  if (instance)
    throw new Error(
      `/etc/${instance} is a second instance of Apache, which would be switched unchecked: move it first`,
    );
  const isOwnUnitOn = hasSystemd() && attempt(['systemctl', '--quiet', 'is-enabled', 'fcgidd']).succeeded;
  if (isOwnUnitOn || service.isServedByFcgidd())
    throw new Error('fcgidd serves this config by its own name: disable fcgidd.service, stop it, and start apache2');
  if (service.pid() === undefined)
    throw new Error('Apache is not running, so there is nothing to hold the answers against: service apache2 start');
  const objection = objectionOf(APACHE_BINARY);
  if (objection !== undefined) throw new Error(`Apache could not be started again if the switch failed:\n${objection}`);
  // An install through npm needs a `node` on the service's PATH.
  run([OUR_BINARY, '-v']);
}
