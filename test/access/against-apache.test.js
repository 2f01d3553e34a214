// For a longer search: FCGIDD_SEED=7 FCGIDD_SITES=1000 node test/access/against-apache.test.js
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { Agent, request as httpRequest } from 'node:http';
import { text } from 'node:stream/consumers';
import t from 'tap';
import { until } from '../support/client.js';
import { needs } from '../support/requirements.js';
import { Site } from '../support/site.js';
import { ACCOUNTS, BASIC } from './accounts.js';
import { generateSites } from './generated-sites.js';

const SEED = Number(process.env.FCGIDD_SEED ?? 1);
const SITE_COUNT = Number(process.env.FCGIDD_SITES ?? 60);
const MODULES = `mpm_event authz_core authz_host authz_user authz_groupfile authn_core authn_file auth_basic
  access_compat alias dir setenvif rewrite`.split(/\s+/);
const COMMON = `SetEnvIf X-Flag 1 FLAG\nMaxKeepAliveRequests 0\nKeepAliveTimeout 600
<Directory @ROOT@/www>\nAllowOverride All\n${BASIC}Require all granted\n</Directory>\n`;
const APACHE_CONF = `${MODULES.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`).join('\n')}
Listen 127.0.0.1:@PORT2@\nServerName main.test\nErrorLog logs/apache.log\nPidFile run/apache.pid\nStartServers 1
${process.getuid() === 0 ? 'User nobody\nGroup nogroup' : ''}\nInclude sites.conf\n`;

const REFUSALS = ['401', '403', '500'];

const agent = new Agent({ keepAlive: true });

/** The status, and for a success which page it was. */
async function ask(port, host, { target, method, from, auth, flag }) {
  const headers = { host, 'x-flag': flag };
  const options = { agent, host: '127.0.0.1', port, localAddress: from, method, path: target, headers, auth };
  const [response] = await once(httpRequest(options).end(), 'response');
  const body = await text(response);
  return response.statusCode === 200 ? `200 ${body}` : String(response.statusCode);
}

/**
 * For an index or a rewritten URL, Apache reuses parts of the first request's walk, and so skips nested Ifs and whole
 * decisions. We judge such a page in full, so our answer may be the one that Apache gives at the page's own URL.
 */
async function isJudgedByOwnUrl(site, host, request, theirs, ours) {
  if (request.method === 'HEAD') {
    const asGet = { ...request, method: 'GET' };
    const answers = await Promise.all([site.port2, site.port].map((port) => ask(port, host, asGet)));
    return isJudgedByOwnUrl(site, host, asGet, ...answers);
  }
  const page = [ours, theirs].find((answer) => answer.startsWith('200 /'))?.slice('200 '.length);
  const path = decodeURIComponent(request.target);
  if (/\.(txt|sql|html)/.test(path)) return false;
  if (!page) return [ours, theirs].every((status) => REFUSALS.includes(status));
  const url = path.includes('alias') ? page.replace('/a/b', '/alias') : page;
  const target = url + (path.endsWith('?q') ? '?q' : '');
  return ours === (await ask(site.port2, host, { ...request, method: 'GET', target }));
}

async function startApache(t, site) {
  const apache = spawn('/usr/sbin/apache2', ['-d', site.root, '-f', 'apache.conf', '-DFOREGROUND'], { detached: true });
  const [exited, complaints] = [once(apache, 'exit'), text(apache.stderr)];
  t.teardown(() => apache.kill() && exited);
  await until(async () => {
    if (apache.exitCode !== null) throw new Error(await complaints);
    return site.read('logs/apache.log').includes('resuming normal operations');
  });
}

t.test('generated access rules are decided as by Apache', { ...needs('apache'), timeout: 600_000 }, async (t) => {
  const sites = generateSites(SEED, SITE_COUNT);
  const files = Object.assign({}, ACCOUNTS, ...sites.map((one) => one.files));
  files['sites.conf'] = COMMON + sites.map(({ conf }) => conf).join('');
  const site = await Site.create(t, { conf: 'Include sites.conf', files: { ...files, 'apache.conf': APACHE_CONF } });
  await Promise.all([site.start(), startApache(t, site)]);
  t.teardown(() => agent.destroy());

  const differences = [];
  const statuses = new Set();
  for (const { name, conf, files: own, requests } of sites) {
    const compare = async (request) => {
      const [theirs, ours] = await Promise.all([site.port2, site.port].map((port) => ask(port, name, request)));
      statuses.add(theirs.slice(0, 3));
      if (ours === theirs || (await isJudgedByOwnUrl(site, name, request, theirs, ours))) return;
      const accessFiles = Object.entries(own).filter(([path]) => path.endsWith('.htaccess'));
      differences.push({ request, theirs, ours, conf, ...Object.fromEntries(accessFiles) });
    };
    await Promise.all(requests.map(compare));
  }
  t.same(differences.slice(0, 3), [], `${differences.length} differences with seed ${SEED}`);
  for (const status of ['200', '401', '403', '404']) t.ok(statuses.has(status), `some requests get ${status}`);
});
