import { changeBytes, isRead } from "../values/change.ts";
import { recordBytes } from "../values/record.ts";
import type { AcceptItem, Answer, Parcel, Request, SpeculateItem, View } from "./messages.ts";

export const MOST_PARCELS = 128;

/** A larger message would hold up those beside it, and gains little by sharing a call. */
export const MOST_ITEMS = 8;
const MOST_BYTES = 16 * 1024;
const MOST_REPLY_BYTES = 128 * 1024;

/** With the one reply that may pass it, this is well within what a call can return. */
const MOST_BUNDLE_REPLY_BYTES = 8 * 1024 * 1024;

export function itemBytes(item: AcceptItem | SpeculateItem): number {
  if ("record" in item) return recordBytes(item.record);
  const change = "delta" in item ? item.delta.change : (item.change ?? item.trial);
  return change ? changeBytes(change.steps) : 0;
}

/** Whether a message may share a call. */
export function isParcel(request: Request): request is Parcel {
  if (request.type === "settle") return true;
  if (request.type === "combine") return !request.steps.some(isRead) && changeBytes(request.steps) <= MOST_BYTES;
  if (request.type !== "read" && request.type !== "speculate" && request.type !== "accept") return false;
  let bytes = 0;
  for (const item of request.items) bytes += itemBytes(item);
  return request.items.length <= MOST_ITEMS && bytes <= MOST_BYTES;
}

/**
 * Serves each message of a bundle as if it had come alone. One that throws is sent again by its own request, which
 * then gets the error. `undoesEarlier` tells an error that may have taken the writes before it along.
 */
export function openBundle(
  requests: readonly Parcel[],
  serve: (request: Parcel) => unknown,
  undoesEarlier: (error: unknown) => boolean,
): Answer<"bundle"> | Promise<Answer<"bundle">> {
  // A combiner answers later, and stores nothing.
  if (requests[0]?.type === "combine") {
    const deliver = async (request: Parcel): Promise<{ reply: unknown }> => ({ reply: await serve(request) });
    return Promise.all(requests.map((request) => deliver(request).catch(() => null)));
  }
  const deliveries: Answer<"bundle">[number][] = requests.map(() => null);
  let totalBytes = 0;
  for (const [index, request] of requests.entries()) {
    if (totalBytes >= MOST_BUNDLE_REPLY_BYTES) break;
    try {
      const reply = serve(request);
      const bytes = replyBytes(request, reply);
      totalBytes += bytes;
      // A read can be repeated, and a speculation cannot.
      if (request.type !== "read" || bytes <= MOST_REPLY_BYTES) deliveries[index] = { reply };
    } catch (error) {
      if (undoesEarlier(error)) deliveries.fill(null);
    }
  }
  return deliveries;
}

function replyBytes({ type }: Parcel, reply: unknown): number {
  if (type !== "read" && type !== "speculate") return 0;
  const served = reply as Answer<"read" | "speculate">;
  if (served.refused) return 0;
  const views: readonly View[] = "views" in served.body ? served.body.views : served.body;
  return views.reduce((total, { record }) => total + recordBytes(record), 0);
}
