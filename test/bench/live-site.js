// A site as it is run in earnest: compression, TLS, HTTP/2, forms, pictures and a backend.
import { certificate } from '../tls/support.js';
import { loadModules, SHARED_CONFIG, startBackend } from './servers.js';

const LIVE_CONFIG = `${SHARED_CONFIG}${loadModules('filter', 'deflate', 'ssl', 'socache_shmcb', 'http2', 'proxy', 'proxy_http')}
Listen 127.0.0.1:\${TLS_PORT}
MaxKeepAliveRequests 0
Protocols h2 http/1.1
EnableSendfile On
AddOutputFilterByType DEFLATE text/html text/css
SSLSessionCache shmcb:run/\${NAME}-sessions
ProxyPass /api/ http://127.0.0.1:@PORT2@/
<VirtualHost *:\${TLS_PORT}>
  SSLEngine on
  SSLCertificateFile cert.pem
  SSLCertificateKeyFile key.pem
</VirtualHost>
`;

/** The same for nginx: lines for its http block, and for its server block. */
const liveNginx = (tlsPort) => ({
  http: `keepalive_requests 100000000;
  gzip on; gzip_comp_level 6; gzip_types text/css;
  ssl_protocols TLSv1.2 TLSv1.3;
  upstream api { server 127.0.0.1:@PORT2@; keepalive 32; }`,
  server: `listen 127.0.0.1:${tlsPort} ssl http2;
    ssl_certificate @ROOT@/cert.pem;
    ssl_certificate_key @ROOT@/key.pem;
    location /api/ { proxy_pass http://api/; proxy_http_version 1.1; proxy_set_header Connection ""; }`,
});

/** Text that compresses about as well as a real style sheet. */
function styleRules(count) {
  const rule = (n) => `.c${(n * 7919) % 1009}{margin:${n % 37}px;color:#${((n * 2654435761) % 0xffffff).toString(16)}}`;
  return Array.from({ length: count }, (_, n) => rule(n)).join('\n');
}

const JSON_PAGE = '<?php header("Content-Type: application/json");';
const FORM = `text=${'a'.repeat(2000)}`;
const FILES = {
  'www/blog/index.php': `${JSON_PAGE} echo "[1]";`,
  'www/blog/.htaccess': String.raw`RewriteEngine On
RewriteRule ^index\.php$ - [L]
RewriteCond %{REQUEST_FILENAME} !-f
RewriteCond %{REQUEST_FILENAME} !-d
RewriteRule . /blog/index.php [L]
`,
  'www/form.php': `${JSON_PAGE} echo strlen($_POST["text"]);`,
  'www/page.php': `${styleRules(1500)}<?php echo PHP_EOL;`,
  'www/site.css': styleRules(3500),
  'www/icon.png': '\x07'.repeat(4096),
  'www/photo.jpg': '\x07'.repeat(300_000),
  'www/archive.zip': '\x07'.repeat(20_000_000),
};

function prepare(site) {
  const { cert, key } = certificate('main.test');
  site.write({ ...FILES, 'httpd.conf': LIVE_CONFIG, 'cert.pem': cert, 'key.pem': key });
}

const live = (title, ratio, request) => ({ title, ratio, prepare, moreForNginx: liveNginx, ...request });
const file = (name) => ({ path: `/${name}`, expected: FILES[`www/${name}`] });
const BLOG = { path: '/blog/2026/post', expected: '[1]' };
const ICON = file('icon.png');

/** The number is the floor, as a multiple of Apache's rate. */
export const LIVE_WORKLOADS = {
  'live-php': live('PHP behind an .htaccess', 1.8, BLOG),
  post: live('POST of a 2 KB form', 1.1, { path: '/form.php', form: FORM, expected: '2000' }),
  'tls-php': live('PHP over TLS', 1.6, { ...BLOG, tls: true }),
  'h2-php': live('PHP over HTTP/2', 1.6, { ...BLOG, tls: true, h2: true }),
  'gzip-php': live('A 49 KB PHP page, gzip', 1.5, { path: '/page.php', expected: styleRules(1500), encoding: 'gzip' }),
  'new-connection': live('A 4 KB file, a new connection each', 1.2, { ...ICON, close: true }),
  'tls-static': live('A 4 KB file over TLS', 2.1, { ...ICON, tls: true }),
  'tls-handshake': live('A 4 KB file over TLS, a handshake each', 0.9, { ...ICON, tls: true, close: true }),
  'h2-static': live('A 4 KB file over HTTP/2', 2.4, { ...ICON, tls: true, h2: true }),
  'gzip-css': live('A 114 KB style sheet, gzip', 10, { ...file('site.css'), encoding: 'gzip' }),
  photo: live('A 300 KB picture', 0.9, file('photo.jpg')),
  download: live('A 20 MB download', 1.2, file('archive.zip')),
  proxy: live('A reverse proxy', 1.3, { path: '/api/item', expected: '[1]', startBackend }),
};
