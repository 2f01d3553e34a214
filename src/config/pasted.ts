import type { Statement } from './source.ts';

const QUOTED = /(^|[ \t])(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')/gs;

// Each as UTF-8 and, where there is one, as the single byte of Latin-1 or Windows-1252.
const PASTED: [RegExp, string][] = [
  [/\xc2\xa0|\xe2\x80[\x87\xaf]|(?<![\x80-\xff])\xa0/, 'a no-break space (U+00A0): replace it with an ordinary space'],
  [
    /(?:^|[ \t=])(?:\xe2\x80[\x98\x99\x9c-\x9e]|[\x91-\x94])/,
    'a curly quote (U+201C or the like): replace it with a straight one',
  ],
  [/\xe2\x80\x8b|\xef\xbb\xbf/, 'an invisible zero-width space or byte-order mark: delete it'],
  [/(?:^|[ \t])(?:\xe2\x80[\x93\x94]|\xe2\x88\x92|\x96)[A-Za-z]/, 'a typographic dash: replace it with a hyphen'],
];

/**
 * Characters that come with text pasted from a web page. Apache takes them as part of the word, so a rule
 * such as <Files “secret”> matches nothing. Inside straight quotes they are ordinary text.
 */
export function describePastedCharacter({
  name,
  argumentText,
}: Pick<Statement, 'name' | 'argumentText'>): string | undefined {
  if (!/[\x80-\xff]/.test(name + argumentText)) return undefined;
  const bare = `${name} ${argumentText.replace(QUOTED, '$1""')}`;
  const found = PASTED.find(([pattern]) => pattern.test(bare));
  return found && `holds ${found[1]}, or put the argument in straight quotes if it is meant`;
}
