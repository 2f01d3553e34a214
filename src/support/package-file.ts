/** A file of this package. Compiled or bundled, this code lies three directories below its root. */
export function packageFile(path: string): URL {
  return new URL(`../../../${path}`, import.meta.url);
}
