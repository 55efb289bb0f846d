import type { Version, WriteAnswer } from "../../../../client/api.ts";
import { keyPath, RequestError } from "../api.ts";
import type { StoreProps } from "../view.ts";
import { bytesOf, type Content, contentOf } from "./content.ts";

/** Everything that a PUT replaces, so that saving one part of an entry loses no other. */
export interface Draft {
  readonly key: string;
  /** The version that the draft is based on, or null if the key should not exist. */
  readonly version: Version | null;
  readonly content: Content;
  readonly contentType: string;
  /** JSON text, or empty. */
  readonly metadata: string;
  /** As stored. It holds for as long as `ttl` is null. */
  readonly expiresAtMs: number | null;
  /** Seconds as typed, empty for no expiry, or null while the field is untouched. */
  readonly ttl: string | null;
}

export const NEW_DRAFT: Draft = {
  key: "",
  version: null,
  content: { kind: "text", text: "", lineEnding: "\n" },
  contentType: "text/plain; charset=utf-8",
  metadata: "",
  expiresAtMs: null,
  ttl: null,
};

export async function readDraft({ api, store }: StoreProps, key: string): Promise<Draft> {
  const response = await api.send(keyPath(store.name, key));
  const { headers } = response;
  const expiresAt = headers.get("Coterie-Expires-At");
  return {
    key,
    version: headers.get("Coterie-Version"),
    content: contentOf(new Uint8Array(await response.arrayBuffer())),
    contentType: headers.get("Content-Type") ?? "",
    metadata: headers.get("Coterie-Metadata") ?? "",
    expiresAtMs: expiresAt === null ? null : Date.parse(expiresAt),
    ttl: null,
  };
}

/** Gives the draft as it now stands in the store. */
export async function saveDraft(props: StoreProps, draft: Draft): Promise<Draft> {
  const { api, store } = props;
  if (!/^[ -~]*$/.test(draft.contentType)) {
    throw new RequestError("invalid_request", "The content type must be printable ASCII.");
  }
  const headers = conditionOf(props, draft);
  if (draft.contentType.trim() !== "") headers["Content-Type"] = draft.contentType;
  if (draft.metadata.trim() !== "") headers["Coterie-Metadata"] = asciiJson(draft.metadata);
  const ttl = ttlOf(draft, api.nowMs());
  const query = ttl === "" ? "" : `?${new URLSearchParams({ ttl })}`;
  const { version } = await api.json<WriteAnswer>(keyPath(store.name, draft.key) + query, {
    method: "PUT",
    headers,
    body: bytesOf(draft.content),
  });
  return { ...draft, version, ttl: null, expiresAtMs: ttl === "" ? null : api.nowMs() + Number(ttl) * 1000 };
}

export async function deleteKey(props: StoreProps, draft: Draft): Promise<void> {
  await props.api.send(keyPath(props.store.name, draft.key), { method: "DELETE", headers: conditionOf(props, draft) });
}

/** Seconds from now, or empty for never. */
export function ttlOf({ ttl, expiresAtMs }: Draft, nowMs: number): string {
  if (ttl !== null) return ttl.trim();
  return expiresAtMs === null ? "" : String(Math.max(1, Math.ceil((expiresAtMs - nowMs) / 1000)));
}

function conditionOf({ store }: StoreProps, { version }: Draft): Record<string, string> {
  if (store.mode === "register") return {};
  return version === null ? { "If-None-Match": "*" } : { "If-Match": `"${version}"` };
}

function asciiJson(json: string): string {
  return json
    .replaceAll("\t", " ")
    .replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
}
