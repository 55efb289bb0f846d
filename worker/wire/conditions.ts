import type { Version } from "../../protocol/values/ballot.ts";
import type { Condition } from "../../protocol/values/operations.ts";
import { invalid } from "../http/problem.ts";

const MOST_TAGS = 64;
const MOST_VERSION_CHARS = 128;

/** The edge weakens a tag when it compresses, and people paste `Coterie-Version` bare, so all three forms count. */
const TAG = /^(?:(?:W\/)?"([^"]*)"|([^\s"*]+))$/;

export function writeCondition(headers: Headers): Condition | undefined {
  const match = tagsIn(headers, "If-Match");
  const noneMatch = tagsIn(headers, "If-None-Match");
  if (noneMatch === null) {
    if (match === null) return undefined;
    return match === "*" ? { kind: "present" } : { kind: "version", oneOf: match };
  }
  if (match !== null) throw invalid("Give If-Match or If-None-Match, not both.");
  if (noneMatch !== "*") throw invalid("On a write, If-None-Match can only be *. To require a version, use If-Match.");
  return { kind: "absent" };
}

/** The condition that an op's `ifVersion` stands for. */
export function opCondition(ifVersion: Version | null | undefined): Condition | undefined {
  if (ifVersion === undefined) return undefined;
  if (ifVersion === null) return { kind: "absent" };
  return ifVersion === "*" ? { kind: "present" } : { kind: "version", oneOf: [checkVersion(ifVersion)] };
}

export function checkVersion(version: Version): Version {
  if (version.length > 0 && version.length <= MOST_VERSION_CHARS) return version;
  throw invalid(`A version has 1 to ${MOST_VERSION_CHARS} characters.`);
}

/** Null without the header. The runtime drops one that is empty, so that cannot be told from none. */
export function tagsIn(headers: Headers, name: "If-Match" | "If-None-Match"): Version[] | "*" | null {
  const header = headers.get(name);
  if (header === null || header === "*") return header;
  const tags = header.split(",");
  if (tags.length > MOST_TAGS) throw invalid(`${name} can list at most ${MOST_TAGS} versions.`);
  return tags.map((tag) => {
    const match = TAG.exec(tag.trim());
    if (match === null) throw invalid(`${name} must be * or a list of versions in double quotes.`);
    return checkVersion(match[1] ?? match[2] ?? "");
  });
}
