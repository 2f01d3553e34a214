import t from 'tap';
import { statusesIn, until } from '../support/client.js';
import { needs } from '../support/requirements.js';
import { memoryReturns, rounds, startLoadedSite, underLoad } from './load.js';

const REAL = needs('php');
const HOST = 'HTTP/1.1\r\nHost: main.test\r\n';
const FILES = {
  'www/large.php': '<?php for ($i = 0; $i < 500; $i++) echo str_repeat("x", 100000);',
  'www/large.bin': Buffer.alloc(30_000_000),
};

t.test('clients that trickle', REAL, async (t) => {
  const site = await startLoadedSite(t, { conf: 'RequestReadTimeout header=2 body=2' });
  await underLoad(t, site, async () => {
    const starts = [
      `GET /echo.php?id=slow ${HOST}X-Slow: `,
      `POST /echo.php?id=slow ${HOST}Content-Length: 10000\r\n\r\n`,
    ];
    const slow = await Promise.all(rounds(50, 400).map((round) => site.connect(starts[round % 2])));
    const trickle = setInterval(() => {
      for (const { socket } of slow) if (socket.writable) socket.write('x');
    }, 200);
    const answers = await Promise.all(slow.map(({ closed }) => closed));
    clearInterval(trickle);
    t.same(new Set(answers.flatMap(statusesIn)), new Set([408]));
    t.notMatch(site.read('logs/runs'), 'slow');
  });
});

t.test('clients that stop reading', REAL, async (t) => {
  const site = await startLoadedSite(t, { conf: 'Timeout 2\nLogLevel info', files: FILES });
  await underLoad(t, site, async () => {
    for (const round of rounds(1, 5)) {
      const paths = ['/large.php', '/large.php', ...rounds(20, 20).map(() => '/large.bin')];
      const stalled = await Promise.all(
        paths.map((path) => site.connect(`GET ${path} ${HOST}\r\n`).then(({ socket }) => socket.pause())),
      );
      await until(() => site.read('logs/error.log').split('stopped reading').length > (round + 1) * paths.length);
      for (const socket of stalled) socket.destroy();
    }
  });
});

t.test('clients that vanish', REAL, async (t) => {
  const site = await startLoadedSite(t, { files: FILES });
  await underLoad(t, site, async (load) => {
    for (const round of rounds(10, 100)) {
      const early = [
        `GET /echo.php?id=gone${round} ${HOST}\r\n`,
        `POST /echo.php?id=cut ${HOST}Content-Length: 100000\r\n\r\n${'x'.repeat(80_000)}`,
      ];
      for (const bytes of early) (await site.connect(bytes)).socket.resetAndDestroy();
      for (const path of ['/large.php', '/large.bin']) {
        const { socket, closed } = await site.connect(`GET ${path} ${HOST}\r\n`);
        socket.once('data', () => socket.resetAndDestroy());
        await closed;
      }
      await load.progress(20);
    }
    t.notMatch(site.read('logs/runs'), 'cut');
  });
});

t.test('ambiguous Content-Length and Transfer-Encoding', REAL, async (t) => {
  const site = await startLoadedSite(t);
  const framings = [
    'Content-Length: 5\r\nTransfer-Encoding: chunked',
    'Transfer-Encoding: chunked\r\nContent-Length: 5',
    'Content-Length: 5\r\nContent-Length: 60',
    'Content-Length: +5',
    'Transfer-Encoding : chunked',
    'Transfer-Encoding: gzip, chunked',
    'Transfer-Encoding: chunked\r\nTransfer-Encoding: identity',
  ];
  await underLoad(t, site, async () => {
    const statuses = [];
    for (const _ of rounds(3, 50)) {
      const sent = framings.map((framing) =>
        site.connect(
          `POST /echo.php?id=smuggler ${HOST}${framing}\r\n\r\n0\r\n\r\nGET /echo.php?id=smuggled ${HOST}\r\n`,
        ),
      );
      for (const { closed } of await Promise.all(sent)) statuses.push(statusesIn(await closed).join());
    }
    t.same(new Set(statuses), new Set(['400']));
    t.notMatch(site.read('logs/runs'), 'smuggle');
  });
});

t.test('memory returns', REAL, memoryReturns);
