import type { CustomPatternMatcherReturn, TokenType } from 'chevrotain';
import { chevrotain } from '../chevrotain.ts';

const { createToken, Lexer } = chevrotain;

// Text is one character per byte, so \s is avoided throughout: it would take 0xA0, half of a UTF-8 "à", for a blank.
const BLANKS = String.raw`(?:[ \t\f\v]|\\(?:\r?\n|\r))*`;
const NAME = String.raw`(?:[^ \t\f\v\r\n\\>]|\\(?![\r\n])|\\(?:\r?\n|\r)(?=[A-Za-z]))`;
const REST = String.raw`(?:[^\r\n\\]+|\\(?:\r?\n|\r)?)*`;
// A file converted to CRLF twice has two CRs. Any number would make a run of bare CRs take quadratic time.
const ENDING = String.raw`(?:\r{0,2}\n|\r|$)`;

/** The language is line by line, so each token is a logical line; its payload is the match with the line's parts. */
function lineToken(name: string, source: string): TokenType {
  const pattern = new RegExp(source, 'y');
  const exec = (text: string, offset: number): CustomPatternMatcherReturn | null => {
    pattern.lastIndex = offset;
    const parts = pattern.exec(text);
    return parts && Object.assign<[string], { payload: string[] }>([parts[0]], { payload: parts });
  };
  return createToken({ name, pattern: { exec }, line_breaks: true });
}

const namedLine = (bracket: string): string => `(${BLANKS})(${bracket})(${NAME}*)(${REST})(${ENDING})`;

export const Trivia = lineToken('Trivia', `${BLANKS}(?:#${REST})?${ENDING}`);
export const SectionClose = lineToken('SectionClose', namedLine('</'));
export const SectionOpen = lineToken('SectionOpen', namedLine('<'));
export const Directive = lineToken('Directive', namedLine(''));

export const configTokens: TokenType[] = [Trivia, SectionClose, SectionOpen, Directive];
export const configLexer = new Lexer(configTokens, {
  positionTracking: 'onlyStart',
  lineTerminatorsPattern: /\r{0,2}\n|\r/g,
  lineTerminatorCharacters: ['\n', '\r'],
});
