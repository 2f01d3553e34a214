/** How much of the URL a prefix covers, or 0. It covers whole segments, and one slash stands for any number. */
export function matchPrefix(uri: string, prefix: string): number {
  let at = 0;
  for (let index = 0; index < prefix.length; ) {
    if (uri[at] !== prefix[index]) return 0;
    if (prefix[index] !== '/') {
      at++;
      index++;
      continue;
    }
    while (uri[at] === '/') at++;
    while (prefix[index] === '/') index++;
  }
  return prefix.endsWith('/') || at === uri.length || uri[at] === '/' ? at : 0;
}
