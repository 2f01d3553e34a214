import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { utimesSync } from 'node:fs';
import { Readable } from 'node:stream';
import t from 'tap';
import { until } from '../support/client.js';
import { commandOf } from '../support/processes.js';
import { needs } from '../support/requirements.js';
import { startSite } from '../support/site.js';
import { evaluate, OBLIGING, PYTHON, running } from './support.js';

const mount = (name, options = '') => `WSGIDaemonProcess ${name} ${options}
WSGIScriptAlias /${name} @ROOT@/site/${name}.wsgi process-group=${name} application-group=%{GLOBAL}`;
const GROUPS = {
  app: 'threads=4 home=@ROOT@/site python-path="@ROOT@/my lib" umask=0027 lang=C.UTF-8 cpu-priority=19',
  pair: 'processes=2 threads=3',
  venv: 'python-home=@ROOT@/venv memory-limit=2000000000 stack-size=524288 display-name="my shop"',
  edited: 'threads=4',
  counted: 'threads=1 maximum-requests=2',
  stuck: 'threads=1 request-timeout=1 shutdown-timeout=1',
  silent: 'threads=2 socket-timeout=1 queue-timeout=60',
  sleepy: 'inactivity-timeout=1',
  locked: 'deadlock-timeout=1',
  late: 'startup-timeout=1',
};

t.test('Python applications', needs(PYTHON), async (t) => {
  const site = await startSite(t, {
    conf: `${Object.entries(GROUPS)
      .map(([name, options]) => mount(name, options))
      .join('\n')}
WSGIImportScript @ROOT@/site/early.py process-group=app application-group=%{GLOBAL}
WSGIScriptAlias /valid @ROOT@/site/app.wsgi process-group=app application-group=%{GLOBAL} callable-object=validated
WSGIScriptAlias /one @ROOT@/site/app.wsgi
WSGIScriptAlias /two @ROOT@/site/app.wsgi
WSGIScriptAliasMatch ^/any/[^/]+ @ROOT@/site/app.wsgi
SetEnv trac.env_path /srv/trac
ErrorDocument 500 "our own page"
ErrorDocument 404 "our own page"
<Location /app/lenient>
  WSGIChunkedRequest On
  WSGIErrorOverride On
  WSGIMapHEADToGET On
</Location>
<Location /app/proxied>
  WSGITrustedProxyHeaders X-Forwarded-For X-Forwarded-Proto
  WSGITrustedProxies 127.0.0.2 10.0.0.0/8
</Location>`,
    files: {
      ...Object.fromEntries(Object.keys(GROUPS).map((name) => [`site/${name}.wsgi`, OBLIGING])),
      'site/late.wsgi':
        'import sys\nprint("tries:", sys.__dict__.setdefault("tries", []))\nsys.tries.append(1)\n1 / 0\n',
      'site/early.py': 'import sys\nsys.early = True\n',
      'site/selectors.py': 'raise SystemExit("this hides the standard library")\n',
      'venv/pyvenv.cfg': 'home = /usr/bin\n',
      'venv/bin/python3': { link: '/usr/bin/python3' },
      'my lib/prices.py': 'TEA = 3\n',
    },
    env: { SECRET: 'from envvars' },
  });
  const ask = (...args) => evaluate(site, ...args);
  const run = (path, code, options) => site.get(running(path, code), options);
  const TEXT = "start('200 OK', [('Content-Type', 'text/plain')])";

  t.test('wsgiref.validate finds no fault, with and without a path, a body or a response', async (t) => {
    const body = 'one\ntwo\nthree\nfour';
    const reads =
      "[x.decode() for i in [environ['wsgi.input']] for x in (i.read(2), i.readline(), next(iter(i)), *i.readlines())]";
    t.same(await ask('/valid/x', reads, { method: 'POST', body }), ['on', 'e\n', 'two\n', 'three\n', 'four']);
    t.same(await ask('/valid', "[environ['SCRIPT_NAME'], environ['PATH_INFO']]"), ['/valid', '']);
    t.equal((await run('/valid/', `${TEXT}(b'written, ')\nreturn [b'', b'returned']`)).text, 'written, returned');
    t.equal((await run('/valid/', "start('204 No Content', [])\nreturn []")).status, 204);
    t.equal((await run('/valid/', "start('200 OK', [])\nreturn [b'']")).status, 500, 'the validator is at work');
    t.notMatch(site.read('logs/error.log'), /Warning|without being closed/);
  });

  t.test('a process has the home, path, mask, priority, environment and imports of its group', async (t) => {
    t.same(
      await ask(
        '/app',
        `[os.getcwd(), __import__('prices').TEA, os.umask(0o27), os.nice(0), os.environ['LANG'], os.environ['SECRET'],
          sys.early, environ['trac.env_path'], __import__('mod_wsgi').process_group, environ['wsgi.multiprocess']]`,
      ),
      [site.path('site'), 3, 0o27, 19, 'C.UTF-8', 'from envvars', true, '/srv/trac', 'app', false],
    );
  });

  t.test('python-home chooses the virtual environment, which a restart by SIGINT keeps with its limits', async (t) => {
    const facts =
      "[sys.prefix, __import__('resource').getrlimit(2)[0], open('/proc/self/cmdline').read().split('\\0')[-2]]";
    const expected = [site.path('venv'), 2_000_000_000, 'my shop'];
    t.same(await ask('/venv', facts), expected);
    const before = await ask('/venv', '[os.kill(os.getpid(), 2), LOADED][1]');
    await until(async () => (await ask('/venv', 'LOADED')) !== before);
    t.same(await ask('/venv', facts), expected);
  });

  t.test('one process serves as many requests at once as it has threads', async (t) => {
    const meet = "[state.setdefault('all', threading.Barrier(4)).wait(20), os.getpid()][1]";
    const pids = await Promise.all([1, 2, 3, 4].map(() => ask('/app', meet)));
    t.same(pids, Array(4).fill(await ask('/app', 'os.getpid()')));
  });

  t.test('requests that overlap go to different processes before they share one', async (t) => {
    const meeting = site.path('logs/meeting');
    const code = `os.makedirs('${meeting}/' + uuid.uuid4().hex)
while len(os.listdir('${meeting}')) < 2: time.sleep(0.01)
return os.getpid()`;
    const [one, other] = await Promise.all([run('/pair', code), run('/pair', code)]);
    t.not(one.json.result, other.json.result);
  });

  t.test('each mount point has an interpreter of its own, but URLs and Host headers make no more', async (t) => {
    const paths = ['/one', '/two', '/any/a', '/any/b'];
    const loads = [];
    for (const [at, path] of paths.entries())
      loads.push(await ask(path, 'LOADED', { headers: { host: `main.test:${at + 1}` } }));
    t.equal(new Set(loads).size, 3);
    t.equal(loads[2], loads[3]);
  });

  t.test('a large body arrives whole, may be left unread, and is chunked only by consent', async (t) => {
    const body = randomBytes(3_000_000);
    const digest = "__import__('hashlib').sha1(environ['wsgi.input'].read()).hexdigest()";
    const expected = createHash('sha1').update(body).digest('hex');
    t.equal(await ask('/app', digest, { method: 'POST', body }), expected);
    t.equal(await ask('/app', "'unread'", { method: 'POST', body }), 'unread');
    t.equal(await ask('/app/lenient', digest, { method: 'POST', body: Readable.from([body]) }), expected);
    t.equal(await ask('/app', digest, { method: 'POST', body: Readable.from([Buffer.from('x')]) }), 411);
  });

  t.test('a response is streamed, and its iterable is closed when the client leaves', async (t) => {
    const endless = `${TEXT}\ntry:\n while True:\n  yield b'x' * 9000\n  time.sleep(0.02)\nfinally:\n state['closed'] = True`;
    const { stream } = await site.open(running('/app', endless));
    await once(stream, 'data');
    stream.on('error', () => {}).destroy();
    t.ok(await until(() => ask('/app', "state.get('closed')")));
  });

  t.test("a fault gets the server's page and a traceback in the log, and the process lives on", async (t) => {
    const before = await ask('/app', 'LOADED');
    for (const code of [
      "raise ValueError('out of tea')",
      'sys.exit(3)',
      `${TEXT}\nreturn ['text']`,
      "start('200 OK', [('X', 'a\\r\\nSet-Cookie: b')])\nreturn []",
      "start('OK', [])\nreturn []",
      `${TEXT}\n${TEXT}\nreturn []`,
    ])
      t.match(
        await run('/app', code),
        { status: 500, text: 'our own page', headers: { 'x-fcgidd-wsgi-failure': undefined } },
        code,
      );
    await site.logged(/ValueError: out of tea/);
    t.equal(await ask('/app', 'LOADED'), before);
    const changed = `${TEXT}\nyield b''\ntry: 1 / 0\nexcept Exception: start('503 Later', [], sys.exc_info())\nyield b'sorry'`;
    t.match(await run('/app', changed), { status: 503, text: 'sorry' });
  });

  t.test('a forked child neither keeps a thread from the next request nor survives SIGTERM', async (t) => {
    const fork = `child = __import__('multiprocessing').get_context('fork').Process(target=time.sleep, args=(60,))
child.start()
state.setdefault('children', []).append(child)
return child.is_alive()`;
    // One more than the group has threads.
    for (let count = 0; count < 5; count++) t.equal((await run('/app', fork)).json.result, true);
    const end = "[[child.terminate(), child.join(20), child.exitcode][2] for child in state['children']]";
    t.same(await ask('/app', end), Array(5).fill(-15));
  });

  t.test('WSGIErrorOverride and WSGIMapHEADToGET hold where they are switched on', async (t) => {
    const code = "start('404 Gone Fishing', [])\nreturn [b'its own page']";
    const method = "start('200 OK', [('X-Method', environ['REQUEST_METHOD'])])\nreturn []";
    t.match(await run('/app', code), { status: 404, text: 'its own page' });
    t.match(await run('/app/lenient', code), { status: 404, text: 'our own page' });
    t.equal((await run('/app', method, { method: 'HEAD' })).headers['x-method'], 'HEAD');
    t.equal((await run('/app/lenient', method, { method: 'HEAD' })).headers['x-method'], 'GET');
  });

  t.test('only a trusted proxy can name the client and the scheme', async (t) => {
    const told =
      "[environ.get(n) for n in ('REMOTE_ADDR', 'wsgi.url_scheme', 'HTTP_X_FORWARDED_PROTO', 'HTTP_X_REAL_IP')]";
    const headers = {
      'x-forwarded-for': '6.6.6.6, 192.0.2.1, 10.1.1.1',
      'x-forwarded-proto': 'https',
      'x-real-ip': '6.6.6.6',
    };
    t.same(await ask('/app/proxied', told, { headers, from: '127.0.0.2' }), ['192.0.2.1', 'https', 'https', null]);
    t.same(await ask('/app/proxied', told, { headers }), ['127.0.0.1', 'http', null, null]);
  });

  t.test('a changed script restarts its process, and every request around that runs exactly once', async (t) => {
    const note = (id) => `[open('${site.path('logs/posts')}', 'a').write('${id}\\n'), LOADED][1]`;
    const first = await ask('/edited', 'LOADED');
    const posts = [...Array(30).keys()].map((id) => ask('/edited', note(id), { method: 'POST', body: 'x' }));
    await posts[0];
    utimesSync(site.path('site/edited.wsgi'), 1, 1);
    const second = await ask('/edited', 'LOADED');
    t.match(second, /^\w{32}$/);
    t.not(second, first);
    t.ok((await Promise.all(posts)).every((load) => load === first || load === second));
    t.same(
      site
        .read('logs/posts')
        .trim()
        .split('\n')
        .map(Number)
        .sort((a, b) => a - b),
      [...Array(30).keys()],
    );
  });

  t.test('maximum-requests restarts a process, after its exit functions', async (t) => {
    const loads = [];
    const farewell = "[__import__('atexit').register(print, 'farewell'), LOADED][1]";
    for (let count = 0; count < 4; count++) loads.push(await ask('/counted', farewell));
    t.same(loads, [loads[0], loads[0], loads[2], loads[2]]);
    t.not(loads[0], loads[2]);
    await site.logged(/: farewell/);
  });

  t.test('each timeout ends what it is meant for, and the next request is served', async (t) => {
    const statuses = { '/stuck': 504, '/silent': 504, '/locked': 500 };
    const hang = (path) => (path === '/locked' ? "__import__('ctypes').PyDLL(None).sleep(99)" : 'time.sleep(99)');
    const survive = async ([path, status]) => {
      t.equal(await ask(path, hang(path)), status, path);
      t.equal(await until(async () => (await ask(path, '1')) === 1), true, path);
    };
    const idle = async () => {
      await site.get(running('/sleepy', 'return 1'));
      await until(() => site.applications().every((pid) => !commandOf(pid).includes('(wsgi:sleepy)')));
    };
    const start = async () => {
      t.equal(await site.status('/late'), 500);
      await site.logged(/startup-timeout=1 has run out/);
      await site.get('/late');
      await site.logged(/tries: \[\][\s\S]*tries: \[\]/);
    };
    await Promise.all([...Object.entries(statuses).map(survive), idle(), start()]);
    await site.logged(/request-timeout=1 has run out/);
    await site.logged(/socket-timeout=1 \(/);
  });
});
