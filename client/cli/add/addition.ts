export type Path = readonly string[];
export type Table = Record<string, unknown>;

/** Sets a key that is missing. If the key holds an array already, the value's items go on its end. */
export interface Addition {
  readonly path: Path;
  readonly value: unknown;
}

/** A configuration language. Edits only ever insert text, so all that the user wrote stays as it is. */
export interface Syntax {
  /** Throws an error whose message gives the line. */
  parse(text: string): unknown;
  add(text: string, addition: Addition): string;
}

export function isTable(value: unknown): value is Table {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof Date);
}

export function valueAt(data: unknown, path: Path): unknown {
  return path.reduce((table, key) => (isTable(table) && Object.hasOwn(table, key) ? table[key] : undefined), data);
}

export function startsWith(path: Path, prefix: Path): boolean {
  return prefix.every((key, index) => path[index] === key);
}

/** What the edited text must parse to. */
export function withAddition(data: unknown, { path: [key, ...path], value }: Addition): unknown {
  if (key === undefined) return Array.isArray(data) ? data.concat(value) : value;
  return { ...(data as Table | undefined), [key]: withAddition(valueAt(data, [key]), { path, value }) };
}
