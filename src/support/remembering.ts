const MAX_NAMES = 2000;
const MISSES_PER_FRESH_START = 100_000;
const MAX_NAME_LENGTH = 64;

/** Using a string as a property name makes V8 keep one flat copy of it, which then compares by address. */
function intern(text: string): string {
  return Object.keys({ [text]: true })[0] as string;
}

/** For a conversion of header and variable names, of which the same few come with every request. Memory is bounded. */
export function remembering(convert: (name: string) => string): (name: string) => string {
  const known = new Map<string, string>();
  let misses = 0;
  return (name) => {
    let converted = known.get(name);
    if (converted !== undefined) return converted;
    if (name.length > MAX_NAME_LENGTH) return convert(name);
    if (known.size >= MAX_NAMES) {
      // Remembering costs more than converting, so a flood of names that come only once starts it over seldom.
      if (++misses % MISSES_PER_FRESH_START !== 0) return convert(name);
      known.clear();
    }
    converted = intern(convert(name));
    known.set(intern(name), converted);
    return converted;
  };
}
