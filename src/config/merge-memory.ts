// Requests choose which sections and .htaccess files combine, so the memory for merged settings needs a ceiling.

/** 64 MB. */
const MAX_WORDS = 8 * 1024 * 1024;
const WORDS_PER_MAP_ENTRY = 5;

const accounts = new Set<MergeAccount>();
let totalWords = 0;

function weightOfCollection(value: unknown): number {
  if (Array.isArray(value)) return value.length;
  return value instanceof Map || value instanceof Set ? value.size * WORDS_PER_MAP_ENTRY : 0;
}

/** About how many words of memory merging has added: the collections are new, but what they hold is shared. */
export function weightOf(value: unknown): number {
  const isRecord = typeof value === 'object' && value?.constructor === Object;
  if (!isRecord) return weightOfCollection(value);
  return Object.values(value).reduce((sum: number, field) => sum + weightOfCollection(field), 0);
}

/** What is remembered for one host. When memory is short, the host that has the most forgets all of it. */
export class MergeAccount {
  private words = 0;

  constructor(private readonly forget: () => void) {}

  charge(words: number): void {
    if (words === 0) return;
    accounts.add(this);
    this.words += words;
    totalWords += words;
    if (totalWords <= MAX_WORDS) return;
    let largest: MergeAccount = this;
    for (const account of accounts) if (account.words > largest.words) largest = account;
    totalWords -= largest.words;
    largest.words = 0;
    accounts.delete(largest);
    largest.forget();
  }
}
