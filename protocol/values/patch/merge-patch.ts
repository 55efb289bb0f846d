import type { Span } from "./tape.ts";
import type { Json, Workspace } from "./workspace.ts";

/** RFC 7396. `target` is undefined where the document has no such member. */
export function merge(workspace: Workspace, target: Json | undefined, patch: Span): Json {
  const { tape } = workspace;
  if (tape.type(patch) !== "object") return patch;
  const opened = target === undefined ? undefined : workspace.open(target);
  const members = opened instanceof Map ? opened : workspace.newObject();
  for (const [name, change] of new Map(tape.members(patch))) {
    if (tape.text(change) === "null") members.delete(name);
    else members.set(name, merge(workspace, members.get(name), change));
  }
  return members;
}
