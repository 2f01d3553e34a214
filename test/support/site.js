import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { reachableNode } from '../../build/reachable.js';
import { fetchWhole, freePort, open, rawConnection, until } from './client.js';
import { childrenOf, commandOf } from './processes.js';

export const PROJECT = fileURLToPath(new URL('../..', import.meta.url));
export const CLI = join(PROJECT, 'dist/bundle/cli/main.js');

/** As a file's content: the obliging application of test/fixtures/app.mjs. */
export const APP = '#!/bin/sh\nexec @NODE@ @ROOT@/lib/test/fixtures/app.mjs "$@"\n';
/** Makes *.fcgi files applications. */
export const FCGI = 'AddHandler fcgid-script .fcgi\nOptions +ExecCGI\n';
/** Makes *.php files run through php-cgi. */
export const PHP = 'AddHandler fcgid-script .php\nOptions +ExecCGI\nFcgidWrapper @ROOT@/bin/php .php\n';

/** Two workers whatever the machine, so that what must hold across workers is always tested. */
const PREAMBLE = `Listen 127.0.0.1:@PORT@
ServerName main.test
DocumentRoot www
ErrorLog logs/error.log
PidFile run/httpd.pid
FcgiddWorkers 2
${process.getuid() === 0 ? 'User nobody' : ''}
`;
/** `conf` starts on this line of httpd.conf. */
export const FIRST_LINE = PREAMBLE.split('\n').length;

/** Arguments for env(1). tap adds its loaders to the environment of every child, which would slow the server tenfold. */
export const WITHOUT_LOADERS = ['-u', 'NODE_OPTIONS'];

/** Runs the command line to its end. */
export function runCli(args, { env, ...options } = {}) {
  return spawnSync('env', [...WITHOUT_LOADERS, process.execPath, CLI, ...args], {
    encoding: 'utf8',
    timeout: 60_000,
    maxBuffer: 2 ** 28,
    env: { ...process.env, ...env },
    ...options,
  });
}

/** A server root in a temporary directory. @ROOT@, @PORT@, @PORT2@ and @NODE@ are filled in wherever text is given. */
export class Site {
  /** `conf` follows a short preamble, unless `files` has an httpd.conf of its own. */
  static async create(t, { conf = '', files = {} } = {}) {
    const site = new Site();
    site.root = fs.mkdtempSync(join(tmpdir(), 'fcgidd-test-'));
    [site.port, site.port2] = [await freePort(), await freePort()];
    for (const directory of ['', 'run', 'logs', 'www']) {
      fs.mkdirSync(site.path(directory), { recursive: true });
      fs.chmodSync(site.path(directory), directory === 'logs' ? 0o777 : 0o755);
    }
    site.node = reachableNode(site.root);
    for (const file of ['test/fixtures/app.mjs', 'conf/demo/app/fastcgi.mjs'])
      site.write({ [`lib/${file}`]: fs.readFileSync(join(PROJECT, file)) });
    site.configure(conf);
    site.write({ 'bin/php': '#!/bin/sh\nexec php-cgi\n', ...files });
    t.teardown(async () => {
      await site.stop();
      fs.rmSync(site.root, { recursive: true, force: true });
    });
    return site;
  }

  path(relative) {
    return join(this.root, relative);
  }

  fill(text) {
    const values = { ROOT: this.root, PORT: this.port, PORT2: this.port2, NODE: this.node };
    return text.replace(/@(ROOT|PORT2?|NODE)@/g, (_, name) => values[name]);
  }

  configure(conf) {
    this.write({ 'httpd.conf': `${PREAMBLE}${conf}\n` });
  }

  /** A value is text (executable if it starts with #!), a Buffer, `{ content, mode }`, `{ link }`, or null to remove. */
  write(files) {
    for (const [name, value] of Object.entries(files)) {
      const file = this.path(name);
      fs.mkdirSync(name.endsWith('/') ? file : dirname(file), { recursive: true });
      if (value === null) fs.rmSync(file, { recursive: true, force: true });
      else if (typeof value === 'object' && value.link) fs.symlinkSync(this.fill(value.link), file);
      else if (!name.endsWith('/')) {
        const content = value.content ?? value;
        fs.writeFileSync(file, typeof content === 'string' ? this.fill(content) : content);
        fs.chmodSync(file, value.mode ?? (content.slice(0, 2).toString() === '#!' ? 0o755 : 0o644));
      }
    }
  }

  read(relative) {
    return fs.existsSync(this.path(relative)) ? fs.readFileSync(this.path(relative), 'utf8') : '';
  }

  /** Runs the command line on this site's config. */
  cli(...args) {
    return runCli(['-f', this.path('httpd.conf'), ...args]);
  }

  /** Resolves when the server says that it serves. `wrapper` is a command to run it under, such as prlimit. */
  async start({ args = [], env = {}, wrapper = [], command = [process.execPath, CLI], log = 'logs/error.log' } = {}) {
    const words = [
      ...WITHOUT_LOADERS,
      ...wrapper,
      ...command,
      '-f',
      this.path('httpd.conf'),
      ...args.map((arg) => this.fill(arg)),
    ];
    const before = this.read(log).length;
    this.server = spawn('env', words, {
      env: { ...process.env, ...env },
      detached: true,
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    this.exited = once(this.server, 'exit');
    this.output = '';
    for (const stream of [this.server.stdout, this.server.stderr]) {
      stream.on('data', (text) => {
        this.output += text;
      });
    }
    const said = () => this.output + this.read(log).slice(before);
    await until(() => {
      if (this.server.exitCode !== null) throw new Error(`the server did not start: ${said()}`);
      return said().includes(' is serving ');
    }, said);
    return this;
  }

  /** Resolves to the exit code. */
  async stop(signal = 'SIGTERM') {
    this.server?.kill(signal);
    return (await this.exited)?.[0];
  }

  /** Resolves to what the error log said of it, once it has succeeded or failed. */
  async reload() {
    const before = this.read('logs/error.log').length;
    this.server.kill('SIGUSR1');
    await until(() => /is reloaded|reload failed/.test(this.read('logs/error.log').slice(before)), 'the reload');
    return this.read('logs/error.log').slice(before);
  }

  /** Resolves to the match, once the file has one. */
  logged(pattern, file = 'logs/error.log') {
    return until(
      () => pattern.exec(this.read(file)),
      () => `${pattern} in ${file}, which has:\n${this.read(file)}`,
    );
  }

  /** Options: method, headers, body, from (a loopback address), auth ('user:password'), signal, port. */
  get(path, options) {
    return fetchWhole(options?.port ?? this.port, this.fill(path), options);
  }

  async status(path, options) {
    return (await this.get(path, options)).status;
  }

  /** Like `get`, but resolves to `{ status, headers, stream }` as soon as the head is in. */
  open(path, options) {
    return open(options?.port ?? this.port, this.fill(path), options);
  }

  connect(bytes = '') {
    return rawConnection(this.port, this.fill(bytes));
  }

  workers() {
    return childrenOf(this.server.pid).filter((pid) => commandOf(pid).includes('worker/main.js'));
  }

  applications() {
    return childrenOf(this.server.pid).filter(
      (pid) => !/worker\/main\.js|fcgidd-(guardian|pipes)/.test(commandOf(pid)),
    );
  }
}

export async function startSite(t, { conf, files, ...options } = {}) {
  return (await Site.create(t, { conf, files })).start(options);
}
