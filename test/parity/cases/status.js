// The status page.
import { SITE, vars } from '../snippets.js';

export default [
  {
    name: 'server-status lists an application once it has run',
    conf: `${SITE}ExtendedStatus Off
<Location /server-status>
  SetHandler server-status
  Require ip 127.0.0.1
</Location>`,
    files: { 'www/ledger.fcgi': '@ECHO@', 'www/unused.fcgi': '@ECHO@' },
    steps: [
      { send: 'GET /server-status', match: '(?:ledger|unused)\\.fcgi', ignore: ['content-type'] },
      vars('GET /ledger.fcgi', 'SCRIPT_NAME'),
      // The last mention only: how often the page names a process is its own business.
      { send: 'GET /server-status', match: '((?:ledger|unused)\\.fcgi)(?![^]*\\1)', ignore: ['content-type'] },
      { send: 'GET /server-status', from: '127.0.0.2' },
    ],
  },
];
