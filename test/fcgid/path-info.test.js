import t from 'tap';
import { needs } from '../support/requirements.js';
import { PHP, startSite } from '../support/site.js';

t.test('under FcgidFixPathinfo 1, php-cgi runs a rewrite to index.php/path', needs('php'), async (t) => {
  const site = await startSite(t, {
    conf: `${PHP}FcgidFixPathinfo 1\n<Directory @ROOT@/www>\nAllowOverride All\n</Directory>`,
    files: {
      'www/.htaccess': 'RewriteEngine On\nRewriteCond %{REQUEST_FILENAME} !-f\nRewriteRule ^(.*)$ index.php/$1 [L]\n',
      'www/index.php': '<?php header("Content-Type: application/json"); echo json_encode($_SERVER);',
    },
  });
  const expected = { SCRIPT_NAME: '/index.php', SCRIPT_FILENAME: site.path('www/index.php') };
  t.has((await site.get('/a/b?c')).json, { ...expected, PATH_INFO: '/a/b', REDIRECT_URL: '/a/b', QUERY_STRING: 'c' });
  t.has((await site.get('/a')).json, { ...expected, PATH_INFO: '/a' });
  t.has((await site.get('/a%20b/')).json, { PATH_INFO: '/a b/' });
  t.has((await site.get('/')).json, { ...expected, PATH_INFO: '/' });
  const direct = (await site.get('/index.php/a')).json;
  t.has(direct, { ...expected, PATH_INFO: '/a' });
  t.ok(direct.PATH_TRANSLATED, 'a request that was not rewritten keeps PATH_TRANSLATED');
});
