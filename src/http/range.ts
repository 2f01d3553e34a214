export interface ByteRange {
  start: number;
  /** Inclusive. */
  end: number;
}

/**
 * RFC 9110, 14.2. Undefined means that the header is ignored and the whole file sent; an empty list, that no
 * range lies within the file.
 */
export function parseRanges(header: string, size: number, maxRanges: number): ByteRange[] | undefined {
  if (!/^bytes=/i.test(header) || size === 0) return undefined;
  const specifications = header.slice('bytes='.length).split(',');
  // A list may end in a comma (RFC 9110, 5.6.1.2).
  if (specifications.length > 1 && specifications.at(-1) === '') specifications.pop();
  if (specifications.length > maxRanges) return undefined;
  const ranges: ByteRange[] = [];
  for (const specification of specifications) {
    const [, first, last] = /^[ \t]*(\d*)-(\d*)[ \t]*$/.exec(specification) ?? [];
    if ((!first && !last) || (first && last && Number(last) < Number(first))) return undefined;
    const start = first ? Number(first) : Math.max(0, size - Number(last));
    const end = first && last ? Math.min(Number(last), size - 1) : size - 1;
    const previous = ranges.at(-1);
    if (start >= size) continue;
    if (previous && start <= previous.end + 1 && end >= previous.start - 1) {
      previous.start = Math.min(previous.start, start);
      previous.end = Math.max(previous.end, end);
    } else ranges.push({ start, end });
  }
  // Overlapping ranges could make a small request cost many times the file (CVE-2011-3192).
  return ranges.reduce((sum, { start, end }) => sum + end - start + 1, 0) > size ? undefined : ranges;
}
