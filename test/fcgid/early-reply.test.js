import t from 'tap';
import { RecordType, record } from '#src/fastcgi/records.js';
import { needs } from '../support/requirements.js';
import { APP, FCGI, startSite } from '../support/site.js';

const REFUSER = `#!/usr/bin/perl
open(my $listener, '+<&=', 0);
while (accept(my $client, $listener)) {
  sysread($client, my $start, 8192);
  my $reply = "Status: 413\\n\\ntoo much";
  syswrite($client, pack('CCnnxx', 1, 6, 1, length $reply) . $reply . pack('CCnnxx x8', 1, 3, 1, 8));
  close $client;
}`;
const TALKER = `#!/usr/bin/perl
use FCGI;
my $request = FCGI::Request();
print "\\n", 'x' x 1_000_000 while $request->Accept() >= 0;`;

t.test('an application may answer before it has read a large body', needs('perl'), async (t) => {
  const site = await startSite(t, {
    conf: `${FCGI}FcgidMaxRequestLen 2000000`,
    files: { 'www/refuser.fcgi': REFUSER, 'www/talker.fcgi': TALKER },
  });
  const upload = { method: 'POST', body: Buffer.alloc(2_000_000) };
  const answers = new Set();
  for (let round = 0; round < 40; round++) {
    const { status, text } = await site.get('/refuser.fcgi', upload);
    answers.add(`${status} ${text}`);
  }
  t.same([...answers], ['413 too much'], 'and close at once');
  t.equal((await site.get('/talker.fcgi', upload)).bytes.length, 1_000_000, 'and at length');
});

t.test('a failure is a clean 500 until the body exceeds FcgidOutputBufferSize', async (t) => {
  const site = await startSite(t, { conf: `${FCGI}FcgidOutputBufferSize 4`, files: { 'www/app.fcgi': APP } });
  const failAfter = (body) => {
    const bytes = `${record(RecordType.Stdout, `\n${body}`)}no record`;
    return site.get(`/app.fcgi?raw=${Buffer.from(bytes, 'latin1').toString('hex')}`);
  };
  t.equal((await failAfter('1234')).status, 500);
  await t.rejects(failAfter('12345'), 'the response has begun, and is aborted');
});
