import { isDeepStrictEqual } from "node:util";

// Both JSON patches on parsed values, written for plainness: nothing is shared, lazy or changed in place.

export class DoesNotApply extends Error {}

const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

function must(condition) {
  if (!condition) throw new DoesNotApply();
}

export function modelMerge(target, patch) {
  if (!isObject(patch)) return patch;
  const members = new Map(isObject(target) ? Object.entries(target) : []);
  for (const [name, change] of Object.entries(patch)) {
    if (change === null) members.delete(name);
    else members.set(name, modelMerge(members.get(name), change));
  }
  return Object.fromEntries(members);
}

function get(value, [token, ...rest]) {
  if (token === undefined) return value;
  must(typeof value === "object" && value !== null && Object.keys(value).includes(token));
  return get(value[token], rest);
}

function edit(value, [token, ...rest], op, item) {
  if (token === undefined) return item;
  if (rest.length > 0) return edit(value, [token], "replace", edit(get(value, [token]), rest, op, item));
  if (op !== "add") get(value, [token]);
  if (isObject(value)) {
    const others = Object.entries(value).filter(([name]) => name !== token);
    return Object.fromEntries(op === "remove" ? others : [...others, [token, item]]);
  }
  must(Array.isArray(value));
  const index = token === "-" ? value.length : [...value.keys(), value.length].map(String).indexOf(token);
  must(index >= 0);
  return value.toSpliced(index, op === "add" ? 0 : 1, ...(op === "remove" ? [] : [item]));
}

/** `path` and `from` are lists of tokens. */
export function modelStep(document, { op, path, from, value }) {
  if (op === "test") {
    must(isDeepStrictEqual(get(document, path), value));
    return document;
  }
  if (op === "copy") return edit(document, path, "add", get(document, from));
  if (op === "move") {
    must(!(from.length < path.length && from.every((token, index) => token === path[index])));
    return edit(edit(document, from, "remove"), path, "add", get(document, from));
  }
  must(op !== "remove" || path.length > 0);
  return edit(document, path, op, value);
}

/** Every place in a document, with what it holds. */
export function places(value, path = []) {
  const children = typeof value === "object" && value !== null ? Object.entries(value) : [];
  return [{ path, value }, ...children.flatMap(([token, child]) => places(child, [...path, token]))];
}
