import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { request } from 'node:https';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { debian, needs } from '../support/requirements.js';

export const NEEDS_OPENSSL = needs(debian('openssl', 'command -v openssl'));

function openssl(inputs, commands, outputs) {
  const cwd = mkdtempSync(join(tmpdir(), 'fcgidd-certificate-'));
  for (const [name, content] of Object.entries(inputs)) writeFileSync(join(cwd, name), content);
  for (const command of commands) execFileSync('openssl', command.trim().split(/\s+/), { cwd, stdio: 'pipe' });
  const contents = outputs.map((name) => readFileSync(join(cwd, name), 'utf8'));
  rmSync(cwd, { recursive: true });
  return contents;
}

/** A fresh `{ cert, key }` in PEM, signed by `issuer` or by itself. */
export function certificate(name, { issuer, isRsa = false, isAuthority = false } = {}) {
  const args = `req -x509 -nodes -days 2 -out cert -keyout key -subj /O=Example/CN=${name}
    -newkey ${isRsa ? 'rsa:2048' : 'ec -pkeyopt ec_paramgen_curve:prime256v1'}
    -addext basicConstraints=critical,CA:${isAuthority} -addext subjectAltName=DNS:${name}
    ${issuer ? '-CA issuer -CAkey issuer' : ''}`;
  const [cert, key] = openssl(issuer ? { issuer: issuer.cert + issuer.key } : {}, [args], ['cert', 'key']);
  return { cert, key };
}

/** A list, signed by `issuer`, that revokes one certificate. */
export function revocationList(issuer, { cert }) {
  const files = {
    issuer: issuer.cert + issuer.key,
    cert,
    index: '',
    conf: '[list]\ndatabase=index\ndefault_md=sha256\n',
  };
  const common = 'ca -config conf -name list -cert issuer -keyfile issuer';
  return openssl(files, [`${common} -revoke cert`, `${common} -gencrl -crldays 2 -out list`], ['list'])[0];
}

/** Certificate and key in one file, which only the supervisor may read. */
export const pemFile = ({ cert, key }) => ({ content: cert + key, mode: 0o600 });

export const SECOND_PORT = 'Listen 127.0.0.1:@PORT2@\n';

export const tlsHost = (name, lines = '', file = 'site.pem') =>
  `<VirtualHost *:@PORT2@>\nServerName ${name}\nSSLEngine on\nSSLCertificateFile ${file}\n${lines}\n</VirtualHost>\n`;

/** One request to the site's second port. Resolves to the response, with what the handshake came to. */
export async function secureGet(site, servername, path = '/', { host = servername, ...options } = {}) {
  const target = { host: '127.0.0.1', port: site.port2, servername, path, headers: { host } };
  const [response] = await once(
    request({ ...target, agent: false, rejectUnauthorized: false, ...options }).end(),
    'response',
  );
  const { socket, statusCode: status, headers } = response;
  const handshake = {
    peer: socket.getPeerCertificate(true),
    protocol: socket.getProtocol(),
    cipher: socket.getCipher().name,
    session: socket.getSession(),
    isResumed: socket.isSessionReused(),
  };
  const body = await text(response);
  return { status, headers, text: body, params: body[0] === '{' ? JSON.parse(body).params : undefined, ...handshake };
}
