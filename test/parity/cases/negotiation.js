// MultiViews and the choice of a language.
import { get, pages, SITE } from '../snippets.js';

/** A negotiated request, without the headers that only transparent negotiation needs. */
const negotiated = (path, headers) => get(path, headers, { ignore: ['etag', 'alternates', 'tcn'] });

export default [
  {
    name: 'MultiViews finds a file or an application without its extension',
    conf: `${SITE}AddType application/x-httpd-fcgi .fcgi
<Directory @ROOT@/www/views>
  Options +MultiViews
</Directory>`,
    files: {
      ...pages('about.html', 'views/about.html', 'views/data.json', 'views/data.xml'),
      'www/views/app.fcgi': '@ECHO@',
    },
    steps: [
      'GET /about',
      negotiated('/views/about'),
      'GET /views/about.html',
      'GET /views/none',
      'GET /views/app/users/3?x=1',
      ...['application/json', 'application/json;q=0.5, application/xml', 'image/png'].map((Accept) =>
        negotiated('/views/data', { Accept }),
      ),
    ],
  },
  {
    name: 'the language is negotiated from Accept-Language, with LanguagePriority as the fallback',
    conf: `AddLanguage en .en
AddLanguage de .de
AddLanguage fr .fr
LanguagePriority fr en de
<Directory @ROOT@/www>
  Options MultiViews
</Directory>
<Directory @ROOT@/www/fallback>
  ForceLanguagePriority Prefer Fallback
</Directory>`,
    files: pages('index.html.en', 'index.html.de', 'index.html.fr', 'fallback/page.en.html', 'fallback/page.de.html'),
    steps: [
      ...['de', 'de;q=0.4, en;q=0.8', 'en-GB', 'it, *;q=0.1'].map((language) =>
        negotiated('/index.html', { 'Accept-Language': language }),
      ),
      negotiated('/index.html'),
      negotiated('/', { 'Accept-Language': 'de' }),
      negotiated('/index.html', { 'Accept-Language': 'it' }),
      negotiated('/fallback/page', { 'Accept-Language': 'it' }),
      negotiated('/index.html.de', { 'Accept-Language': 'en' }),
    ],
  },
];
