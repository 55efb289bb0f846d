interface Bookmark {
  readonly after: string | null;
  readonly isPastFolder?: boolean;
}

interface Query extends Bookmark {
  readonly prefix: string;
  readonly start?: string;
  readonly end?: string;
  readonly reverse?: boolean;
  readonly delimiter?: string;
  readonly limit: number;
}

interface Page extends Bookmark {
  readonly keys: readonly { readonly key: string; readonly folder?: string }[];
}

/**
 * Checks a page's shape, given all the keys there may be, which are ASCII. `covered` has those that the page speaks
 * of: it says that they were there if it shows them, and otherwise that they were not.
 */
export function checkPage(keys: readonly string[], query: Query, page: Page): { covered: string[]; fault?: string } {
  const { prefix, start = "", end, reverse, delimiter } = query;
  const folderOf = (key: string): string | undefined => {
    const parts = delimiter === undefined ? [] : key.slice(prefix.length).split(delimiter);
    return parts.length > 1 ? prefix + parts[0] + delimiter : undefined;
  };
  const isPassed = (key: string, { after, isPastFolder }: Bookmark): boolean =>
    !!after && ((reverse ? key >= after : key <= after) || (!!isPastFolder && folderOf(key) === folderOf(after)));
  const proofs = new Map(page.keys.flatMap(({ key, folder }) => (folder === undefined ? [] : [[folder, key]])));
  const covered = keys
    .filter((key) => key.startsWith(prefix) && key >= start && (end === undefined || key < end))
    .filter((key) => !isPassed(key, query) && (page.after === null || isPassed(key, page)))
    .filter((key) => (proofs.get(folderOf(key) ?? "") ?? key) === key)
    .sort();
  if (reverse) covered.reverse();

  const shown = page.keys.map(({ key }) => key);
  const isSound =
    shown.length <= query.limit &&
    `${shown}` === `${covered.filter((key) => shown.includes(key))}` &&
    page.keys.every(({ key, folder }) => folder === folderOf(key)) &&
    // The next page must not show one of these folders again.
    (page.after === null || page.isPastFolder || !proofs.has(folderOf(page.after) ?? ""));
  if (isSound) return { covered };
  return { covered, fault: `${JSON.stringify(query)} listed ${JSON.stringify(shown)} up to ${page.after}` };
}
