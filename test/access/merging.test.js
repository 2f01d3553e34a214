import t from 'tap';
import { startSite } from '../support/site.js';
import { ALLOW_ALL, guardedFile } from './accounts.js';

const site = await startSite(t, { conf: ALLOW_ALL });
const inIf = (lines) => `<If true>;${lines};</If>`;

t.test('AuthMerging Or in a nested If does not undo the And of the If around it', async (t) => {
  const url = guardedFile(
    site,
    `Require ip 127.0.0.1;${inIf(`AuthMerging And;Require ip 127.0.0.2;${inIf('AuthMerging Or;Require ip 127.0.0.3')}`)}`,
  );
  t.same(await Promise.all([1, 2, 3].map((last) => site.status(url, { from: `127.0.0.${last}` }))), [403, 403, 200]);
});

t.test('a later AuthzSendForbiddenOnFailure undoes an AuthMerging Off that has no rules', async (t) => {
  const lifted = `Require all denied;${inIf('AuthMerging Off')}`;
  t.equal(await site.status(guardedFile(site, lifted)), 200);
  t.equal(await site.status(guardedFile(site, `${lifted};${inIf('AuthzSendForbiddenOnFailure On')}`)), 403);
});
