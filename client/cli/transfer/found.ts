import { parseMarked } from "../exact-numbers.ts";

export type Fields = Readonly<Record<string, unknown>>;

/** What a format's reader found for one entry: its fields, not yet checked, or why it has none. */
export type Found = { readonly line: number } & ({ readonly fields: Fields } | { readonly fault: string });

export const WHAT_IS_READ =
  'Import reads a JSON array or JSON Lines of {"key", "value"}, what wrangler kv bulk get prints, a Consul export, ' +
  'CSV whose first line names the columns "key" and "value", and .env files. To name the format, pass --format';

export function fromJson(line: number, text: string): Found {
  try {
    return { line, fields: parseMarked<Fields>(text) };
  } catch (error) {
    // V8 counts lines from the entry's start, which would mislead beside the file's own line.
    const cause = (error as Error).message.replace(/ in JSON at position.*/s, "").replace(/\s+/g, " ");
    return { line, fault: `it is not JSON. ${cause}` };
  }
}
