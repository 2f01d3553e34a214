import t from 'tap';
import { loadConfig } from '#src/config/load.js';
import { Registry } from '#src/config/registry.js';
import { OK } from '#src/http/outcome.js';
import { prepareRequest } from '#src/http/phases.js';
import { Request } from '#src/http/request.js';
import { Table } from '#src/http/table.js';
import { DryExchange, DryRuntime } from '#src/migrate/dry-run.js';
import {
  authenticationProviders,
  authenticationTypes,
  authorizationProviders,
} from '#src/modules/access/extension-points.js';
import { modules } from '#src/modules/index.js';
import { Site } from '../support/site.js';

const tokenModule = {
  name: 'auth_token',
  directives: [],
  provides: [
    authenticationTypes.offer('Token', {
      authenticate(request) {
        const token = request.headersIn.get('x-token');
        if (token === 'for-ann') request.user = 'ann';
        return token === undefined ? 401 : OK;
      },
      challenge: (request, realm) => request.headersAlways.set('WWW-Authenticate', `Token realm="${realm}"`),
    }),
    authenticationProviders.offer('guest', {
      checkPassword: async ({ user, password }) => (user !== 'guest' ? undefined : password === 'hello' ? OK : 401),
    }),
    authorizationProviders.offer('initial', (letter) => ({
      needsUser: 'always',
      isMet: ({ user }) => user.startsWith(letter),
    })),
  ],
};

const area = (path, lines) => `<Location ${path}>\nAuthName Area\n${lines.replaceAll(';', '\n')}\n</Location>\n`;
const site = await Site.create(t, {
  conf:
    area('/a', 'AuthType Token;Require initial a') +
    area('/b', 'AuthType token;Require initial b') +
    area('/guests', 'AuthType Basic;AuthBasicProvider guest;Require valid-user'),
});
const config = loadConfig({ file: site.path('httpd.conf') }, new Registry([...modules, tokenModule]));
const runtime = new DryRuntime(config);

async function decide(path, headers = {}) {
  const table = new Table();
  for (const [name, value] of Object.entries(headers)) table.set(name, value);
  const connection = { remoteAddress: '127.0.0.1', localAddress: '127.0.0.1', localPort: site.port };
  const exchange = new DryExchange(connection, { method: 'GET', target: path, headers: [] });
  const request = new Request(runtime, exchange, config.main, table);
  request.setTarget(path);
  const status = await prepareRequest(request);
  return [status, request.user, request.authType, request.headersAlways.get('www-authenticate')];
}

t.test('a module adds an authentication type and a Require provider', async (t) => {
  t.same(config.problems, []);
  t.same(await decide('/a'), [401, undefined, undefined, 'Token realm="Area"']);
  t.same(await decide('/a', { 'x-token': 'for-ann' }), [OK, 'ann', 'Token', undefined]);
  t.same(await decide('/b', { 'x-token': 'for-ann' }), [401, 'ann', 'token', 'Token realm="Area"']);
  t.equal((await decide('/a', { 'x-token': 'other' }))[0], 500, 'a type that names no user admits nobody');
});

t.test('a module adds a provider for Basic', async (t) => {
  const statusOf = async (login) => (await decide('/guests', { authorization: `Basic ${btoa(login)}` }))[0];
  t.same(await Promise.all(['guest:hello', 'guest:no', 'ann:hello'].map(statusOf)), [OK, 401, 401]);
});
