import { text } from 'node:stream/consumers';
import t from 'tap';
import { startSite } from '../support/site.js';

const LINES = 3_000_000;
const UNREAD_LINES = 2_500_000;

t.test('a reply that went through the spool arrives whole and in order', async (t) => {
  const script = `#!/bin/sh
printf 'Content-Type: text/plain\\n\\n'
seq 1 ${UNREAD_LINES}
echo spooled >@ROOT@/logs/progress
seq ${UNREAD_LINES + 1} ${LINES}
`;
  const site = await startSite(t, { conf: 'ScriptAlias /cgi/ @ROOT@/cgi/', files: { 'cgi/count': script } });
  const { stream } = await site.open('/cgi/count');
  // No socket's buffers hold 19 MB, so the script gets this far only through the spool.
  await site.logged(/spooled/, 'logs/progress');
  const lines = (await text(stream)).trimEnd().split('\n');
  t.equal(lines.length, LINES);
  t.equal(
    lines.findIndex((line, at) => Number(line) !== at + 1),
    -1,
  );
});
