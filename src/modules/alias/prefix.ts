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

const countParentSteps = (path: string): number => path.match(/\/\.\.(?=\/|$)/g)?.length ?? 0;

/** Whether filling in a template has added a `..` segment that its author did not write. */
export function climbsOutOf(template: string, path: string): boolean {
  return countParentSteps(path) > countParentSteps(template);
}
