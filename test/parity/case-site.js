// Lays one case out on disk, and runs a server on it.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort, rawConnection, until } from '../support/client.js';
import { Site } from '../support/site.js';

const MODULES =
  `authn_core authn_file authz_core authz_host authz_user authz_groupfile auth_basic access_compat alias dir
  mime env setenvif headers rewrite expires filter deflate autoindex negotiation actions status fcgid`.split(/\s+/);
/** The modules that need the prefork MPM, with their files. */
const PREFORK_ONLY = { php: 'libphp8.2', mpm_itk: 'mpm_itk' };
/** Of a case's first files, so that Last-Modified and ETag are the same on every run. */
const FIXED_MTIME = new Date('2020-01-02T03:04:05Z');
const ECHO_APP = fs.readFileSync(new URL('echo.fcgi', import.meta.url), 'utf8');
const PHP_WRAPPER = '#!/bin/sh\nexport PHP_FCGI_MAX_REQUESTS=0\nexec /usr/bin/php-cgi\n';
const STOP_PATIENCE_MS = 1500;

const loadLine = (name) =>
  `LoadModule ${name}_module /usr/lib/apache2/modules/${PREFORK_ONLY[name] ?? `mod_${name}`}.so`;
const mpmFor = (modules) => (modules.some((name) => PREFORK_ONLY[name]) ? 'mpm_prefork' : 'mpm_event');

const preamble = (modules) => `ServerRoot "@ROOT@"
ServerName main.test
Listen 127.0.0.1:@PORT@
PidFile run/httpd.pid
ErrorLog logs/error.log
${process.getuid() === 0 ? 'User www-data\nGroup www-data' : ''}
${[mpmFor(modules), ...MODULES, ...modules].map(loadLine).join('\n')}
TypesConfig /etc/mime.types
FcgidIPCDir run/sock
FcgidProcessTableFile run/shm
DocumentRoot "@ROOT@/www"
`;

const takenPorts = new Set();

/** Cases run side by side, and a port stays free until its server has started. */
async function reservePort() {
  const port = await freePort();
  if (takenPorts.has(port)) return reservePort();
  takenPorts.add(port);
  return port;
}

const accepts = (port) =>
  rawConnection(port).then(
    ({ socket }) => socket.destroy(),
    () => false,
  );

export class CaseSite extends Site {
  static async create({ conf = '', files = {}, modules = [] }) {
    const site = new CaseSite();
    site.root = fs.mkdtempSync(join(tmpdir(), 'parity-'));
    [site.port, site.port2] = [await reservePort(), await reservePort()];
    fs.chmodSync(site.root, 0o755);
    for (const directory of ['run', 'logs', 'www']) {
      fs.mkdirSync(site.path(directory));
      fs.chmodSync(site.path(directory), 0o777);
    }
    const all = { 'httpd.conf': `${preamble(modules)}${conf}\n`, 'bin/php': PHP_WRAPPER, ...files };
    site.write(all);
    for (const name of Object.keys(all).filter((name) => all[name] !== null && !name.endsWith('/')))
      if (fs.lstatSync(site.path(name)).isFile()) fs.utimesSync(site.path(name), FIXED_MTIME, FIXED_MTIME);
    return site;
  }

  /** The reverse of `fill`. */
  unfill(text) {
    const port = (number) => new RegExp(`(?<![0-9a-f])${number}(?![0-9a-f])`, 'g');
    return text.replaceAll(this.root, '@ROOT@').replace(port(this.port), '@PORT@').replace(port(this.port2), '@PORT2@');
  }

  write(files) {
    const withEcho = (value) => {
      if (value === '@ECHO@') return ECHO_APP;
      return value?.content === '@ECHO@' ? { ...value, content: ECHO_APP } : value;
    };
    super.write(Object.fromEntries(Object.entries(files).map(([name, value]) => [name, withEcho(value)])));
  }

  /** As a byte string. */
  read(relative) {
    return fs.existsSync(this.path(relative)) ? fs.readFileSync(this.path(relative), 'latin1') : '';
  }

  isConfigAccepted([program, ...args]) {
    const { status, error } = spawnSync(program, [...args, '-t', '-f', this.path('httpd.conf')], { timeout: 60_000 });
    // A check that could not run, or hung, must not pass for a refusal.
    if (error) throw error;
    return status === 0;
  }

  async start([program, ...args]) {
    const output = fs.openSync(this.path('logs/console.log'), 'w');
    const options = { detached: true, stdio: ['ignore', output, output] };
    this.server = spawn(program, [...args, '-f', this.path('httpd.conf'), '-DFOREGROUND'], options);
    fs.closeSync(output);
    this.exited = once(this.server, 'exit');
    const listensTwice = new RegExp(`^Listen 127.0.0.1:${this.port2}\\b`, 'm').test(this.read('httpd.conf'));
    const said = () => (this.read('logs/console.log') + this.read('logs/error.log')).trim().slice(-400);
    await until(
      async () => {
        if (this.server.exitCode !== null) throw new Error(`the server did not start: ${said()}`);
        return (await accepts(this.port)) && (!listensTwice || (await accepts(this.port2)));
      },
      () => `the server to listen: ${said()}`,
    );
  }

  /** The live processes whose command or working directory is under www/ or bin/, whichever server started them. */
  applications() {
    const isOurs = (text) => text.includes(this.path('www')) || text.includes(this.path('bin'));
    const isApplication = (pid) => {
      try {
        return isOurs(fs.readFileSync(`/proc/${pid}/cmdline`, 'latin1')) || isOurs(fs.readlinkSync(`/proc/${pid}/cwd`));
      } catch {
        return false;
      }
    };
    return fs.readdirSync('/proc').map(Number).filter(Boolean).filter(isApplication);
  }

  async stop() {
    if (!this.server) return;
    await Promise.race([super.stop(), sleep(STOP_PATIENCE_MS, null, { ref: false })]);
    for (const pid of [-this.server.pid, ...this.applications()]) {
      try {
        process.kill(pid, 'SIGKILL');
      } catch {
        // It has gone already.
      }
    }
  }
}
