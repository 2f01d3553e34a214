// mod_gnutls's names for what mod_ssl does here.
import { inert, SERVER_OR_HOST, unsupported } from '../config/directive.ts';
import type { Scope } from '../config/scope.ts';
import { ConfigError } from '../config/source.ts';
import { onOff } from '../config/values.ts';
import { upperCase } from '../support/bytes.ts';
import type { Module } from './module.ts';
import { EVERYWHERE, PER_HOST } from './placements.ts';
import { fileList } from './ssl/directives.ts';
import { parseCiphers, parseVersions } from './ssl/negotiation.ts';
import * as ssl from './ssl/settings.ts';

const CIPHERS_BY_LEVEL = new Map([
  ['NORMAL', 'DEFAULT'],
  ['PFS', 'DEFAULT:!kRSA'],
]);

const PROTOCOLS = new Map([
  ['VERS-ALL', 'all'],
  ['VERS-TLS-ALL', 'all'],
  ['VERS-SSL3.0', 'SSLv3'],
  ['VERS-TLS1.0', 'TLSv1'],
  ...['1.1', '1.2', '1.3'].map((version): [string, string] => [`VERS-TLS${version}`, `TLSv${version}`]),
]);

/** In OpenSSL's notation a cipher in CBC mode is one that comes with a hash of its own. */
const inCbcMode = (cipher: string): string[] => ['SHA1', 'SHA256', 'SHA384'].map((hash) => `${cipher}+${hash}`);

/** None of these is a part of TLS 1.3. */
const REMOVABLE = new Map([
  ['RSA', ['kRSA']],
  ['DHE-RSA', ['kDHE+aRSA']],
  ['DHE-DSS', ['kDHE+aDSS']],
  ['AES-128-CBC', inCbcMode('AES128')],
  ['AES-256-CBC', inCbcMode('AES256')],
  ['3DES-CBC', ['3DES']],
  ['ARCFOUR-128', ['RC4']],
  ['MD5', ['MD5']],
  ['SHA1', ['SHA1']],
]);

function untranslatable(word: string): ConfigError {
  const advice = 'remove this line, and say the same with SSLProtocol and SSLCipherSuite';
  return new ConfigError(`has "${word}", which has no counterpart here: ${advice}`, 'unsupported');
}

function setPriorities(text: string, scope: Scope): void {
  const [level = '', ...words] = upperCase(text).split(':');
  let ciphers = CIPHERS_BY_LEVEL.get(level);
  if (ciphers === undefined) throw untranslatable(level);
  const protocols = ['all'];
  for (const word of words) {
    const [sign, name] = [word.slice(0, 1).replace('!', '-'), word.slice(1)];
    const removed = sign === '-' ? REMOVABLE.get(name) : undefined;
    if (removed) ciphers += removed.map((one) => `:!${one}`).join('');
    else if (/[-+]/.test(sign) && PROTOCOLS.has(name)) protocols.push(sign + PROTOCOLS.get(name));
    else if (word === '%SERVER_PRECEDENCE') scope.set(ssl.honorCipherOrder, true);
    // It only asks for patience with broken clients, and changes nothing of what is agreed.
    else if (word !== '%COMPAT') throw untranslatable(word);
  }
  scope.set(ssl.withClients.versions, parseVersions(protocols, scope));
  scope.set(ssl.withClients.ciphers, parseCiphers(ciphers, false, scope));
}

export const gnutlsModule: Module = {
  name: 'gnutls',
  presence: 'third-party',
  directives: [
    {
      name: 'GnuTLSEnable',
      syntax: onOff.syntax,
      arity: [1, 1],
      ...PER_HOST,
      default: 'Off',
      help: 'On is like SSLEngine On. Off leaves the host to SSLEngine.',
      apply([text], scope) {
        if (onOff.parse(text, scope)) scope.set(ssl.engine, true);
      },
    },
    fileList('GnuTLSCertificateFile', ssl.certificateFiles, 'Like SSLCertificateFile.'),
    fileList('GnuTLSKeyFile', ssl.keyFiles, 'Like SSLCertificateKeyFile.'),
    {
      name: 'GnuTLSPriorities',
      syntax: 'NORMAL|PFS[:change...]',
      arity: [1, 1],
      contexts: SERVER_OR_HOST,
      help: 'The versions of TLS and the ciphers. A change may add or remove a version, or remove a cipher.',
      apply: ([text], scope) => setPriorities(text, scope),
    },
    ...unsupported('GnuTLSClientVerify GnuTLSClientCAFile', 'use SSLVerifyClient and SSLCACertificateFile'),
    ...inert(
      'GnuTLSCache GnuTLSCacheTimeout GnuTLSSessionTickets',
      'sessions are resumed as SSLSessionTickets says',
      EVERYWHERE,
    ),
  ],
};
