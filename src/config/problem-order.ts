import type { Source } from './source.ts';

/**
 * Sorts into the order in which the lines are read, whichever pass found the fault. `files` are in the order of
 * reading. What concerns no line comes last.
 */
export function sortProblems(problems: { source: Source }[], files: readonly string[]): void {
  if (problems.length < 2) return;
  const ranks = new Map<string, number>();
  for (const file of files) if (!ranks.has(file)) ranks.set(file, ranks.size);
  const positionOf = (source: Source): number[] => [
    ...(source.from ? positionOf(source.from) : [source.line > 0 ? 0 : 1]),
    ranks.get(source.file) ?? ranks.size,
    source.line,
  ];
  const positions = new Map(problems.map((problem) => [problem, positionOf(problem.source)]));
  problems.sort((one, other) => {
    const [first = [], second = []] = [positions.get(one), positions.get(other)];
    const at = first.findIndex((part, index) => part !== second[index]);
    return at < 0 ? first.length - second.length : (first[at] as number) - (second[at] ?? -1);
  });
}
