const isBlank = (code: number): boolean => code === 32 || (code >= 9 && code <= 13);

export interface Word {
  word: string;
  /** What follows the word, without leading blanks. */
  rest: string;
}

function skipBlanks(text: string, from: number): number {
  let at = from;
  while (isBlank(text.charCodeAt(at))) at++;
  return at;
}

/**
 * Apache's rules: a quote counts only at the start of a word and may stay open to the end of the line;
 * a backslash escapes that quote or another backslash, and is otherwise an ordinary character.
 */
function readWord(text: string, start: number): [word: string, next: number] {
  const quote = text[start] === '"' || text[start] === "'" ? text[start] : undefined;
  let word = '';
  let from = quote ? start + 1 : start;
  let at = from;
  for (; at < text.length && (quote ? text[at] !== quote : !isBlank(text.charCodeAt(at))); at++) {
    if (text[at] === '\\' && (text[at + 1] === '\\' || (quote && text[at + 1] === quote))) {
      word += text.slice(from, at);
      from = ++at;
    }
  }
  return [word + text.slice(from, at), skipBlanks(text, at + 1)];
}

export function firstWord(text: string): Word {
  const [word, next] = readWord(text, skipBlanks(text, 0));
  return { word, rest: text.slice(next) };
}

export function splitWords(text: string): string[] {
  const words: string[] = [];
  for (let at = skipBlanks(text, 0); at < text.length; ) {
    const [word, next] = readWord(text, at);
    words.push(word);
    at = next;
  }
  return words;
}
