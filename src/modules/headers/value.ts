import { loadavg } from 'node:os';
import type { Scope } from '../../config/scope.ts';
import { ConfigError } from '../../config/source.ts';
import { compileStringExpression, type StringExpression } from '../../expr/expression.ts';
import { lookUpTlsVariable } from '../../expr/tls-variables.ts';

/** What Apache prints for a variable that is not set. Configs test for this very text. */
const UNSET = '(null)';
const ESCAPES: Record<string, string> = { '\\\\': '\\', '\\n': '\n', '\\r': '\r', '\\t': '\t', '%%': '%' };
const PIECE = /%%|\\[\\nrt]|%(?:\{[^}]*\})?.|[^%\\]+|./gs;

const FORMATS: Record<string, (name: string) => StringExpression> = {
  e: (name) => (request) => request.env.get(name) ?? UNSET,
  s: (name) => (request) => lookUpTlsVariable(request, name)?.replace(/\r?\n/g, ' ') || UNSET,
  t: () => (request) => `t=${request.exchange.receivedAt * 1000}`,
  D: () => (request) => `D=${(Date.now() - request.exchange.receivedAt) * 1000}`,
  l: () => () =>
    `l=${loadavg()
      .map((load) => load.toFixed(2))
      .join('/')}`,
};

function parsePiece(piece: string): string | StringExpression {
  if (piece[0] !== '%' || piece === '%%' || piece === '%')
    return Object.hasOwn(ESCAPES, piece) ? (ESCAPES[piece] as string) : piece;
  const letter = piece.slice(-1);
  if (letter === 'i' || letter === 'b') {
    throw new ConfigError(`cannot fill in ${piece}, as there are no threads to count: remove it`, 'unsupported');
  }
  const format = FORMATS[letter];
  if (!format) throw new ConfigError(`does not know the format ${piece}: write %% for a percent sign`);
  return format(piece.slice(2, -2));
}

/** Text with `%` formats, or `expr=` and a string expression. */
export function parseHeaderValue(text: string, scope: Scope): StringExpression {
  if (text.startsWith('expr=')) return compileStringExpression(text.slice('expr='.length), { scope });
  const pieces = (text.match(PIECE) ?? []).map(parsePiece);
  if (pieces.every((piece) => typeof piece === 'string')) {
    const constant = pieces.join('');
    return () => constant;
  }
  return (request) => pieces.map((piece) => (typeof piece === 'string' ? piece : piece(request))).join('');
}
