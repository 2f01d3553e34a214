// What Apache guesses when no rule of the magic file matches: the first telling word decides.
const TELLING_WORDS = {
  'text/html': '<html> <HTML> <head> <HEAD> <title> <TITLE> <h1> <H1> <!--',
  'text/plain': `/* #include char The the double extern float real struct union CFLAGS LDFLAGS all: .PRECIOUS .ascii
    .asciiz .byte .even .globl text clr (input, dcl`,
  'message/rfc822': 'Received: >From Return-Path: Cc:',
  'message/news': 'Newsgroups: Path: Organization:',
};

const TYPES_BY_WORD = new Map(
  Object.entries(TELLING_WORDS).flatMap(([type, words]) => words.split(/\s+/).map((word) => [word, type] as const)),
);

export function guessTextType(start: Buffer): string | undefined {
  const text = start.toString('latin1').replace(/\0.*/s, '');
  if (/^\.[ \t-\r]*[a-z\d\\][a-z\d"]/i.test(text)) return 'application/x-troff';
  // A comment in Fortran.
  if (/^c[ \t-\r]/i.test(text)) return 'text/plain';
  return TYPES_BY_WORD.get(text.split(/[ \t\n\r\f]+/).find((word) => TYPES_BY_WORD.has(word)) ?? '');
}
