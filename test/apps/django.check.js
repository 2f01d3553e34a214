// Debian's Django, set up as its guide to mod_wsgi says.
import { execFileSync } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { appendFileSync } from 'node:fs';
import t from 'tap';
import { debian, needs } from '../support/requirements.js';
import { Site } from '../support/site.js';
import { fieldOf, Visitor } from './visitor.js';

const PYTHON = '/usr/bin/python3';
const DJANGO = debian('python3-django', `${PYTHON} -c 'import django'`);
const PASSWORD = 'correct horse';

const URLS = `import hashlib, threading
from django.contrib import admin
from django.contrib.admin.views.decorators import staff_member_required
from django.http import HttpResponse, StreamingHttpResponse
from django.middleware.csrf import get_token
from django.urls import path

may_go_on = threading.Event()

@staff_member_required
def upload(request):
    if request.method == 'GET':
        return HttpResponse('<input name="csrfmiddlewaretoken" value="%s">' % get_token(request))
    file = request.FILES['file']
    return HttpResponse('%s %s' % (file.name, hashlib.sha256(file.read()).hexdigest()))

def parts():
    yield 'first'
    yield 'second' if may_go_on.wait(30) else 'nobody saw the first'

urlpatterns = [
    path('admin/', admin.site.urls),
    path('upload', upload),
    path('stream', lambda request: StreamingHttpResponse(parts())),
    path('go-on', lambda request: HttpResponse(may_go_on.set())),
]
`;

t.test('Django', { ...needs(DJANGO), timeout: 300_000 }, async (t) => {
  const site = await Site.create(t, {
    conf: `WSGIDaemonProcess shop threads=5 python-path=@ROOT@/project
WSGIProcessGroup shop
WSGIScriptAlias /shop @ROOT@/project/shop/wsgi.py
Alias /static/ @ROOT@/static/`,
    files: { 'project/': '' },
  });
  const python = (...args) =>
    execFileSync(PYTHON, args, {
      cwd: site.path('project'),
      env: { ...process.env, DJANGO_SUPERUSER_PASSWORD: PASSWORD },
    });
  python('-m', 'django', 'startproject', 'shop', '.');
  site.write({ 'project/shop/urls.py': URLS });
  appendFileSync(site.path('project/shop/settings.py'), `\nSTATIC_ROOT = '${site.path('static')}'\n`);
  python('manage.py', 'migrate');
  python('manage.py', 'collectstatic', '--noinput');
  python('manage.py', 'createsuperuser', '--noinput', '--username=owner', '--email=owner@main.test');
  execFileSync('chmod', ['-R', 'a+rwX', site.path('project')]);
  await site.start();
  const visitor = new Visitor(site.port);
  const submit = async (path, fields) =>
    visitor.post(path, { csrfmiddlewaretoken: fieldOf(await visitor.get(path), 'csrfmiddlewaretoken'), ...fields });

  t.test('the admin takes the right password only, and has its style sheet', async (t) => {
    const { path, text } = await visitor.get('/shop/admin/');
    t.match(path, /^\/shop\/admin\/login\//);
    t.equal((await visitor.get(/href="([^"]*base\.css)"/.exec(text)[1])).status, 200);
    t.match((await submit(path, { username: 'owner', password: 'wrong' })).text, /enter the correct username/);
    t.match(await submit(path, { username: 'owner', password: PASSWORD }), {
      path: '/shop/admin/',
      text: /Site administration/,
    });
  });

  t.test('an upload of 5 MB arrives whole', async (t) => {
    const content = randomBytes(5_000_000);
    const { text } = await submit('/shop/upload', { file: new File([content], 'café.bin') });
    t.equal(text, `café.bin ${createHash('sha256').update(content).digest('hex')}`);
  });

  t.test('the start of a streamed response arrives before its end exists', async (t) => {
    const { stream } = await site.open('/shop/stream', { headers: { host: 'localhost' } });
    const parts = [];
    for await (const part of stream) {
      parts.push(String(part));
      await visitor.get('/shop/go-on');
    }
    t.same(parts, ['first', 'second']);
  });
});
