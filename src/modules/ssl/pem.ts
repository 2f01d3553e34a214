import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { decodeText, EncodingError } from '../../../grammar/config/encoding.ts';
import type { ValueType } from '../../config/directive.ts';
import type { Scope } from '../../config/scope.ts';
import { ConfigError } from '../../config/source.ts';
import { fsPath } from '../../support/bytes.ts';
import { errorMessage } from '../../support/errors.ts';
import { fileInfoIfReachable, isRegularFile } from '../../support/file-info.ts';
import type { PemFile } from './settings.ts';

const MAX_PEM_BYTES = 64 * 1024 * 1024;
const HASHED_NAMES = { certificates: /^\/[\da-f]{8}\.\d+$/, revocations: /^\/[\da-f]{8}\.r\d+$/ };

/** A binary file is left as it is, for the message that says how to convert DER. */
function decoded(content: Buffer): Buffer {
  try {
    return Buffer.from(decodeText(content), 'latin1');
  } catch (error) {
    if (error instanceof EncodingError) return content;
    throw error;
  }
}

function readPem(path: string, scope: Scope): PemFile {
  const info = scope.checksFiles ? fileInfoIfReachable(path) : undefined;
  if (info && (!isRegularFile(info) || info.size > MAX_PEM_BYTES))
    throw new ConfigError(`needs a PEM file of at most 64 MB, which ${path} is not`);
  return { path, content: decoded(scope.config.readFile(path)), source: scope.source };
}

export const pemFile: ValueType<PemFile> = { syntax: 'file', parse: (text, scope) => readPem(scope.path(text), scope) };

/** Like OpenSSL, takes only the files with the names that `openssl rehash` gives. */
export const pemDirectory = (kind: keyof typeof HASHED_NAMES): ValueType<readonly PemFile[]> => ({
  syntax: 'directory',
  parse(text, scope) {
    const directory = scope.path(text);
    const { isReplay, snapshot } = scope.config;
    let paths: string[];
    try {
      paths = isReplay
        ? [...snapshot.attachments.keys()]
        : readdirSync(fsPath(directory), 'latin1').map((name) => `${directory}/${name}`);
    } catch (error) {
      throw new ConfigError(`cannot read ${directory}: ${errorMessage(error)}`, 'absent');
    }
    return paths
      .filter((path) => path.startsWith(directory) && HASHED_NAMES[kind].test(path.slice(directory.length)))
      .map((path) => readPem(path, scope));
  },
});

/** The blocks with this label, whatever stands around them and however the lines end. */
export function blocksIn(file: PemFile, label: 'CERTIFICATE' | 'X509 CRL'): string[] {
  const block = new RegExp(`-----BEGIN ${label}-----[^-]+-----END ${label}-----`, 'g');
  return (file.content.toString('latin1').match(block) ?? []).map((text) => `${text.replace(/\r\n?/g, '\n')}\n`);
}

function parsedOnce<T>(known: Map<string, T>, text: string, parse: () => T): T {
  const parsed = known.get(text) ?? parse();
  known.set(text, parsed);
  return parsed;
}

/** OpenSSL takes up to a millisecond for each, and hosts share their issuers and often a key. One lasts for one load. */
export class PemParser {
  private readonly certificates = new Map<string, X509Certificate>();
  private readonly keys = new Map<string, KeyObject>();

  /** Throws `ConfigError` unless there is at least one, and all can be read. */
  certificatesIn(file: PemFile): [X509Certificate, ...X509Certificate[]] {
    let certificates: X509Certificate[];
    try {
      certificates = blocksIn(file, 'CERTIFICATE').map((block) =>
        parsedOnce(this.certificates, block, () => new X509Certificate(block)),
      );
    } catch (error) {
      throw new ConfigError(`${file.path} holds a damaged certificate: ${errorMessage(error)}`);
    }
    const [first, ...others] = certificates;
    if (!first)
      throw new ConfigError(`${file.path} holds no PEM certificate ("openssl x509 -inform DER" converts one)`);
    return [first, ...others];
  }

  privateKeyIn({ path, content }: PemFile): KeyObject {
    if (content.includes('ENCRYPTED'))
      throw new ConfigError(
        `the key in ${path} has a pass phrase: remove it with "openssl pkey", and protect the file`,
      );
    if (!content.includes('PRIVATE KEY-----'))
      throw new ConfigError(`${path} holds no private key: name the key's file with SSLCertificateKeyFile`);
    try {
      return parsedOnce(this.keys, content.toString('latin1'), () => createPrivateKey(content));
    } catch (error) {
      throw new ConfigError(`${path} holds a damaged private key: ${errorMessage(error)}`);
    }
  }
}
