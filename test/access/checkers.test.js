import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { needs } from '../support/requirements.js';
import { APP, FCGI, FIRST_LINE, PROJECT, Site, startSite } from '../support/site.js';
import { ACCOUNTS, ALLOW_ALL, ANN, BASIC, BEN, guardedFile, statusesOf } from './accounts.js';

const files = {
  ...ACCOUNTS,
  'bin/gate': APP.replace('app.mjs', 'checker.mjs'),
  'lib/test/fixtures/checker.mjs': readFileSync(join(PROJECT, 'test/fixtures/checker.mjs')),
};
const [CHECKER, AUTHENTICATOR, AUTHORIZER] = ['AccessChecker', 'Authenticator', 'Authorizer'].map(
  (role) => `Fcgid${role} @ROOT@/bin/gate\n`,
);
const LOGIN = 'AuthType Basic\nAuthName Area\nRequire valid-user\n';
const NO = 'Status: 403';
const EVE = { auth: 'eve:any:thing' };
const replying = (role, reply, client = {}) => ({ ...client, headers: { [`x-${role}`]: reply } });
const checkerSays = (reply, client) => replying('access-checker', reply, client);

const site = await startSite(t, {
  conf: `${ALLOW_ALL}${FCGI}FcgidSpawnScoreUpLimit 1000\nCustomLog logs/access.log %q`,
  files,
});

t.test('one program plays every role, and the body still reaches the handler', async (t) => {
  const url = guardedFile(site, CHECKER + AUTHENTICATOR + AUTHORIZER + LOGIN).replace('a.txt', 'app.fcgi');
  site.write({ [`www${url}`]: APP });
  const headers = {
    'x-access-checker': 'Status: 200|Variable-Plan-Id: 7|X-Internal: 1',
    'x-authenticator': 'Status: 200|variable-REMOTE_USER: root',
  };
  const response = await site.get(`${url}/more`, { ...EVE, method: 'POST', body: 'x'.repeat(100_000), headers });
  t.match(response.json, { body: { length: 100_000 }, params: { Plan_Id: '7', REMOTE_USER: 'eve' } });
  t.equal(response.json.params.REMOTE_PASSWD, undefined);
  t.notMatch(Object.keys(response.headers).join(), /variable|x-internal/);
  const asked = site.read('logs/asked').trim().split('\n').map(JSON.parse);
  t.same(
    asked.map((params) => [params.FCGI_APACHE_ROLE, params.REMOTE_USER, params.REMOTE_PASSWD, params.Plan_Id]),
    [
      ['ACCESS_CHECKER', undefined, undefined, undefined],
      ['AUTHENTICATOR', 'eve', 'any:thing', '7'],
      ['AUTHORIZER', 'eve', undefined, '7'],
    ],
  );
  t.notMatch(Object.keys(asked[0]).join(), /CONTENT_LENGTH|PATH_INFO|PATH_TRANSLATED|SCRIPT_NAME/);
});

t.test('only a complete reply with Status 200 and no Location admits', async (t) => {
  const [hard, soft] = ['', 'FastCgiAccessCheckerAuthoritative Off'].map((more) => guardedFile(site, CHECKER + more));
  for (const [reply, wanted] of [
    ['Status: 200 OK', [200, 200]],
    ['Status: 204', [401, 200]],
    ['Status: 200|Location: /', [401, 200]],
    ['Content-Type: text/plain', [500, 500]],
    ['yes please', [500, 200]],
    ['Status: 200!', [500, 200]],
  ]) {
    t.same([await site.status(hard, checkerSays(reply)), await site.status(soft, checkerSays(reply))], wanted, reply);
  }
  await site.logged(/FcgidAccessChecker \S+gate \(\S+\.htaccess:1\) sent no Status/);

  const refusal = checkerSays(`${NO}|Set-Cookie: a=1|Variable-Secret: 1|Content-Type: a/b`);
  const { headers, text } = await site.get(hard, refusal);
  t.same([headers['set-cookie'], headers['variable-secret']], ['a=1', undefined]);
  t.notMatch(text, 'for the server only');
  t.equal(
    (await site.get(soft, refusal)).headers['set-cookie'],
    undefined,
    'a refusal that is not final leaves no trace',
  );
});

t.test('under Satisfy Any a password makes up for a refusal, but not for a crash', async (t) => {
  const url = guardedFile(site, `${CHECKER}${BASIC}Require valid-user;Satisfy Any`);
  t.same(await statusesOf(site, url, [{}, checkerSays(NO), checkerSays(NO, ANN)]), [200, 401, 200]);
  t.equal(await site.status(url, checkerSays('Status: 200!', ANN)), 500);
});

t.test(
  "an authorizer's consent replaces Require, and its refusal is final unless it is not authoritative",
  async (t) => {
    const rules = `${AUTHORIZER}${BASIC}Require user ann;`;
    const clients = [{}, BEN, replying('authorizer', NO, ANN), replying('authorizer', NO, BEN)];
    t.same(await statusesOf(site, guardedFile(site, rules), clients), [401, 200, 401, 401]);
    const soft = guardedFile(site, `${rules}FcgidAuthorizerAuthoritative Off`);
    t.same(await statusesOf(site, soft, clients), [401, 200, 200, 401]);
  },
);

t.test('the authenticator runs in either load order, before or after the password file', async (t) => {
  const clients = [EVE, replying('authenticator', NO, EVE), replying('authenticator', NO, ANN), { auth: 'ann:other' }];
  const statuses = (server, rules) => statusesOf(server, guardedFile(server, AUTHENTICATOR + rules), clients);
  t.same(await statuses(site, LOGIN), [200, 401, 401, 200]);
  t.same(await statuses(site, BASIC + LOGIN), [200, 401, 200, 401]);
  const conf = `LoadModule fcgid_module x\nLoadModule auth_basic_module x\n${ALLOW_ALL}`;
  const fcgidFirst = await startSite(t, { conf, files });
  t.same(await statuses(fcgidFirst, BASIC + LOGIN), [200, 401, 401, 200]);
  t.same(await statuses(fcgidFirst, `${BASIC}${LOGIN}FcgidAuthenticatorAuthoritative Off`), [200, 401, 200, 200]);
});

t.test(
  'a request whose client leaves while it is checked is run, but not before the checker has answered',
  async (t) => {
    const url = guardedFile(site, `${CHECKER}FcgidAccessCheckerAuthoritative Off`).replace('a.txt', 'app.fcgi');
    site.write({ [`www${url}`]: APP });
    const client = await site.connect(
      `GET ${url}?mark=left HTTP/1.1\r\nHost: main.test\r\nX-Access-Checker: hang\r\n\r\n`,
    );
    await site.logged(/"hang"/, 'logs/asked');
    client.socket.resetAndDestroy();
    await site.logged(/mark=left/, 'logs/access.log');
    t.equal(await site.status(`${url}?mark=first`), 200);
    t.equal(site.read('logs/marks'), 'first\n');
    site.write({ 'logs/release': '' });
    t.ok(await site.logged(/^first\nleft\n$/, 'logs/marks'));
  },
);

t.test('-t warns of an authenticator or authorizer that can never run', async (t) => {
  const directory = (path, lines) => `<Directory ${path}>\n${lines}</Directory>\n`;
  const cases = [
    [directory('/bare', AUTHENTICATOR), 'FcgidAuthenticator can never run: add a Require line'],
    [directory('/untyped', `${AUTHORIZER}Require valid-user\n`), 'FcgidAuthorizer can never run: add AuthType Basic'],
    [directory('/a/open', `${AUTHORIZER}Require all granted\n`) + directory('/a', LOGIN), 'FcgidAuthorizer can never'],
    [directory('/either', `${AUTHORIZER}${LOGIN}Require all granted\n`), 'FcgidAuthorizer can never'],
    [directory('/own', AUTHORIZER + LOGIN)],
    [directory('/b/inherits', AUTHORIZER) + directory('/b', LOGIN)],
    [directory('/c', AUTHORIZER) + directory('/c/below', LOGIN)],
    [directory('/htaccess', `${AUTHORIZER}AllowOverride AuthConfig\n`)],
  ];
  const { status, stderr } = (await Site.create(t, { conf: cases.map(([conf]) => conf).join(''), files })).cli('-t');
  t.equal(status, 0);
  let line = FIRST_LINE + 1;
  for (const [conf, warning] of cases) {
    if (warning) t.match(stderr, `httpd.conf:${line}: warning: ${warning}`);
    else t.notMatch(stderr, `httpd.conf:${line}:`);
    line += conf.split('\n').length - 1;
  }
});

t.test('the sample admits each member to their own directory', needs('perl'), async (t) => {
  const sample = await Site.create(t, { files: { 'httpd.conf': 'Include conf/checkers.conf\n' } });
  cpSync(join(PROJECT, 'conf'), sample.path('conf'), { recursive: true });
  await sample.start({ args: ['-D', 'PORT=@PORT@', '-D', 'SITE=@ROOT@/conf/checkers'] });
  const crawler = { ...ANN, headers: { 'user-agent': 'Crawler/1' } };
  const clients = [ANN, BEN, {}, { auth: 'ann:wrong' }, crawler];
  t.same(await statusesOf(sample, '/members/ann/', clients), [200, 401, 401, 401, 401]);
  t.same(await statusesOf(sample, '/members/ann/../ben/', [ANN, BEN]), [401, 200]);
});
