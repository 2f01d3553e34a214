import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import t from 'tap';
import { needs } from '../support/requirements.js';
import { FIRST_LINE, Site, startSite } from '../support/site.js';

const host = (name, lines) => `<VirtualHost *:@PORT@>\nServerName ${name}.test\n${lines}\n</VirtualHost>\n`;
const WHO = '#!/bin/sh\necho; echo "$(id -u) $(id -G)"\n';

t.test("a site's programs run as the user that mpm-itk or mod_ruid2 would give it", needs('root'), async (t) => {
  const cases = {
    itk: ['AssignUserID #5001 #5002', '5001 5002'],
    suexec: ['AssignUserID #5001 #5001\nSuexecUserGroup #5001 #5001', '5001 5001'],
    repeated: ['AssignUserID #5001 #5001\n<Location />\nAssignUserID #5001 #5001\n</Location>', '5001 5001'],
    groups: ['RMode config\nRUidGid #5003 #5004\nRGroups #5005 #5006', '5003 5004 5005 5006'],
    'no-groups': ['RUidGid #5003 #5004\nRGroups @none', '5003 5004'],
    'server-groups': ['RUidGid #5003 #5004', '5003 5004 65534'],
    'below-least': ['RUidGid root root\nRGroups #7', '65534 65534'],
    'own-least': [
      'RUidGid #5003 #6004\nRMinUidGid #6000 #6000\nRDefaultUidGid #7000 #7000\nRGroups @none',
      '7000 6004',
    ],
    plain: ['', '65534 65534'],
  };
  const hosts = Object.entries(cases).map(([name, [lines]]) => host(name, lines));
  const site = await startSite(t, {
    conf: `AddHandler cgi-script .cgi\nOptions +ExecCGI\n${hosts.join('')}`,
    files: { 'www/who.cgi': WHO },
  });
  for (const [name, [, ids]] of Object.entries(cases))
    t.equal((await site.get('/who.cgi', { headers: { Host: `${name}.test` } })).text.trim(), ids, name);
});

const canUnshare = [() => spawnSync('unshare', ['--mount', 'true']).status === 0, 'allow mount namespaces'];

t.test('AssignUserID brings the groups that list its user', needs('root', canUnshare), async (t) => {
  const site = await Site.create(t, {
    conf: 'AddHandler cgi-script .cgi\nOptions +ExecCGI\nAssignUserID daemon #5001',
    files: {
      group: `${fs.readFileSync('/etc/group', 'utf8')}team:x:5007:games,daemon\nothers:x:5008:games\n`,
      'www/who.cgi': WHO,
      'www/team.txt': { content: 'team', mode: 0o640 },
    },
  });
  fs.chownSync(site.path('www/team.txt'), 65534, 5007);
  const ownGroups = ['sh', '-c', 'mount --bind "$0" /etc/group && exec "$@"', site.path('group')];
  await site.start({ wrapper: ['unshare', '--mount', ...ownGroups] });
  const groups = (await site.get('/who.cgi')).text.trim().split(' ');
  t.same([groups.includes('5007'), groups.includes('5008')], [true, false]);
  t.equal((await site.get('/team.txt')).text, 'team');
});

t.test('what mpm-itk and mod_ruid2 can do and fcgidd cannot is refused by its line', async (t) => {
  const lines = [
    ['LimitUIDRange 6000 7000'],
    ['EnableCapabilities Off'],
    ['NiceValue 0'],
    ['NiceValue 5', 'can only be 0'],
    ['MaxClientsVHost 10', 'FcgidMaxProcessesPerClass'],
    ['AssignUserIDExpr %{HTTP_HOST}', 'a request cannot choose'],
    ['AssignUserID root root', 'cannot be root'],
    ['AssignUserID no-such-user #5001', 'does not exist'],
    ['RMode stat', 'can only be config'],
    ['RDocumentChRoot /home /www', 'not supported'],
    ['<VirtualHost *:@PORT@>'],
    ['AssignUserID #5001 #5001', 'outside LimitUIDRange 6000 7000'],
    ['<Directory /srv>'],
    ['AssignUserID #6002 #6002', 'can only repeat what its host says'],
    ['RUidGid #6002 #6002', 'can only repeat what its host says'],
    ['</Directory>'],
    ['</VirtualHost>'],
    ['<VirtualHost *:@PORT@>'],
    ['SuexecUserGroup #6001 #6001'],
    ['RUidGid #6002 #6002', 'remove one of the two lines'],
    ['</VirtualHost>'],
  ];
  const site = await Site.create(t, { conf: lines.map(([line]) => line).join('\n') });
  const { status, stderr } = site.cli('-t');
  t.equal(status, 1);
  for (const [index, [line, refusal]] of lines.entries()) {
    const place = `httpd.conf:${FIRST_LINE + index}:`;
    if (refusal) t.match(stderr, new RegExp(`${place}.*${refusal}`), line);
    else t.notMatch(stderr, place, line);
  }
});
