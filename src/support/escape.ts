import { hexByte } from './bytes.ts';

const HTML_ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' };
const LOG_ESCAPES: Record<string, string> = {
  '"': '\\"',
  '\\': '\\\\',
  '\b': '\\b',
  '\n': '\\n',
  '\r': '\\r',
  '\t': '\\t',
  '\v': '\\v',
};
const escapeForLog = (char: string): string => LOG_ESCAPES[char] ?? `\\x${hexByte(char)}`;

export function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (char) => HTML_ENTITIES[char] ?? char);
}

/** For a field of an access log, where a quote would end the field. */
export function escapeLogField(bytes: string): string {
  return /[^ !#-[\]-~]/.test(bytes) ? bytes.replace(/[^ !#-[\]-~]/g, escapeForLog) : bytes;
}

/** For the error log. Like Apache's it holds only ASCII, so that no client can make it unreadable as text. */
export function escapeLogLine(bytes: string): string {
  return bytes.replace(/[^\t -~]/g, escapeForLog);
}

/** Keeps a message on one line and away from the terminal's control sequences. */
export function escapeControls(bytes: string): string {
  return bytes.replace(/[\0-\x08\n-\x1f\x7f]/g, escapeForLog);
}
