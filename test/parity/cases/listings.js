// Directory listings.
import { pages } from '../snippets.js';

/** A listing, reduced to its links to files and folders. */
const links = (path) => ({ send: `GET ${path}`, match: '(?<=href=")[^"?][^"]*', ignore: ['content-type'] });

export default [
  {
    name: 'a folder with no index is listed only under Options Indexes',
    conf: `<Directory @ROOT@/www>
  Options Indexes FollowSymLinks
  AllowOverride All
</Directory>
<Files secret.txt>
  Require all denied
</Files>`,
    files: {
      ...pages(
        'pub/b.txt',
        'pub/a.txt',
        'pub/Z.txt',
        'pub/secret.txt',
        'pub/sub/c.txt',
        'indexed/index.html',
        'closed/a.txt',
      ),
      'www/pub/empty/': '',
      'www/closed/.htaccess': 'Options -Indexes\n',
    },
    steps: [
      links('/pub/'),
      'GET /pub',
      links('/pub/sub/'),
      links('/pub/empty/'),
      links('/'),
      'GET /indexed/',
      'GET /closed/',
      'GET /closed/a.txt',
    ],
  },
  {
    name: 'IndexIgnore hides entries, adds up in subfolders and can be reset',
    conf: `<Directory @ROOT@/www>
  Options Indexes
  AllowOverride Indexes
</Directory>
IndexIgnore .??* *~ *.bak`,
    files: {
      ...pages(
        ...['all', 'all/more', 'all/reset'].flatMap((dir) =>
          ['a.txt', 'a.txt~', 'b.bak', 'c.log', '.hidden'].map((name) => `${dir}/${name}`),
        ),
        'nothing/a.txt',
      ),
      'www/all/more/.htaccess': 'IndexIgnore *.log\n',
      'www/all/reset/.htaccess': 'IndexIgnoreReset On\nIndexIgnore .htaccess a.*\n',
      'www/nothing/.htaccess': 'IndexIgnore *\n',
    },
    steps: [links('/all/'), links('/all/more/'), links('/all/reset/'), links('/nothing/'), 'GET /all/b.bak'],
  },
  {
    name: 'odd file names are escaped in a listing, and its links lead to the files',
    conf: '<Directory @ROOT@/www>\n  Options Indexes\n</Directory>',
    files: pages(
      ...[
        'two words.txt',
        '100%.txt',
        'a#b.txt',
        'why?.txt',
        'R&D.txt',
        '<b>.txt',
        'say "hi".txt',
        'café.txt',
        'note:1.txt',
        'my folder/a.txt',
      ].map((name) => `odd/${name}`),
    ),
    steps: [
      links('/odd/'),
      links('/odd/my%20folder/'),
      'GET /odd/100%25.txt',
      'GET /odd/why%3f.txt',
      'GET /odd/caf%c3%a9.txt',
    ],
  },
  {
    name: 'a fancy listing is ordered by IndexOptions, IndexOrderDefault and the query string',
    conf: `<Directory @ROOT@/www>
  Options Indexes
  AllowOverride Indexes
  IndexOptions FancyIndexing
</Directory>`,
    files: {
      ...Object.fromEntries(
        ['plain', 'tuned', 'reverse'].flatMap((dir) =>
          Object.entries({ 'v1.10.txt': 30, 'v1.9.txt': 10, 'Zed.txt': 20, 'alpha.txt': 40 }).map(([name, size]) => [
            `www/${dir}/${name}`,
            'x'.repeat(size),
          ]),
        ),
      ),
      'www/tuned/old/': '',
      'www/tuned/.htaccess': 'IndexOptions +FoldersFirst +VersionSort +IgnoreCase\nIndexIgnore .htaccess\n',
      'www/reverse/.htaccess': 'IndexOrderDefault Descending Name\nIndexIgnore .htaccess\n',
    },
    steps: ['/plain/', '/plain/?C=N;O=D', '/plain/?C=S;O=A', '/tuned/', '/reverse/'].map(links),
  },
];
