// mod_mime_magic: the type of a file whose name tells none, from its first bytes.

import { closeSync, constants, openSync, readSync } from 'node:fs';
import { type ValueType, valueDirective } from '../../config/directive.ts';
import { defineSetting } from '../../config/settings.ts';
import { ConfigError } from '../../config/source.ts';
import { readTextFile } from '../../config/text-file.ts';
import { DECLINED, OK, type Outcome } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { isSlow, readStartOf, rightsOf } from '../../http/request-files.ts';
import { fsPath, lowerCase } from '../../support/bytes.ts';
import { errorMessage } from '../../support/errors.ts';
import { isRegularFile } from '../../support/file-info.ts';
import { Permission } from '../../support/file-rights/index.ts';
import type { MaybePromise } from '../../support/maybe-async.ts';
import type { Module } from '../module.ts';
import { PER_HOST } from '../placements.ts';
import { applyMagic, type MagicRule, parseMagic } from './rules.ts';
import { guessTextType } from './text-types.ts';

const INSPECTED_BYTES = 4096;
const GZIP_MARK = 0x1f8b;
const MAX_REPORTED_LINES = 10;

const magicRules = defineSetting<readonly MagicRule[] | undefined>(undefined);

function readStart(filename: string): Buffer {
  const descriptor = openSync(fsPath(filename), constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const buffer = Buffer.allocUnsafe(INSPECTED_BYTES);
    return buffer.subarray(0, readSync(descriptor, buffer, 0, INSPECTED_BYTES, 0));
  } finally {
    closeSync(descriptor);
  }
}

/** Undefined for what is not in gzip. So few bytes cannot grow past about 4 MB. */
function unpack(start: Buffer): Buffer | undefined {
  if (start.length < 2 || start.readUInt16BE() !== GZIP_MARK) return undefined;
  const zlib = process.getBuiltinModule('node:zlib');
  try {
    return zlib.gunzipSync(start, { finishFlush: zlib.constants.Z_SYNC_FLUSH }).subarray(0, INSPECTED_BYTES);
  } catch {
    return undefined;
  }
}

function findType(request: Request): MaybePromise<Outcome> {
  const rules = request.host.settings.get(magicRules);
  if (!rules || request.isOnlyNamed || !isRegularFile(request.file)) return DECLINED;
  const { filename } = request;
  const giveUp = (error: unknown): Outcome => {
    request.log('mime_magic', 'info', `cannot inspect ${filename}: ${errorMessage(error)}`);
    return DECLINED;
  };
  if (isSlow(request, filename))
    return readStartOf(request, filename, INSPECTED_BYTES).then((start) => setType(request, rules, start), giveUp);
  let start: Buffer;
  try {
    start = rightsOf(request)?.use(filename, Permission.Read, readStart) ?? readStart(filename);
  } catch (error) {
    return giveUp(error);
  }
  return setType(request, rules, start);
}

function setType(request: Request, rules: readonly MagicRule[], start: Buffer): Outcome {
  const unpacked = unpack(start);
  const content = unpacked ?? start;
  const result = start.length === 0 ? 'text/plain' : (applyMagic(rules, content) ?? guessTextType(content));
  const [, type, encoding] = /^([\w.+-]+\/[!-~]+)(?:\s+([!-~]+))?/.exec(lowerCase(result ?? '')) ?? [];
  if (!type) return DECLINED;
  request.contentType = type;
  request.contentEncoding = unpacked ? 'x-gzip' : (encoding ?? request.contentEncoding);
  return OK;
}

/** A fault in the file costs no more than a type, so it does not stop the server. */
const magicFile: ValueType<readonly MagicRule[] | undefined> = {
  syntax: 'file',
  parse(written, scope) {
    const path = scope.path(written);
    let badLines = 0;
    try {
      return parseMagic(readTextFile(path, scope), (line) => {
        if (++badLines <= MAX_REPORTED_LINES)
          scope.warn(`MimeMagicFile skips ${path}:${line}: write an offset, a type, a value and a media type`);
      });
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      scope.warn(`MimeMagicFile has no effect, since it ${error.message}`, 'absent');
      return undefined;
    }
  },
};

export const mimeMagicModule: Module = {
  name: 'mime_magic',
  directives: [
    valueDirective(magicRules, magicFile, {
      name: 'MimeMagicFile',
      ...PER_HOST,
      help: 'Rules that give a type, by its first bytes, to a file whose extensions give none.',
    }),
  ],
  hooks: { type: findType },
};
