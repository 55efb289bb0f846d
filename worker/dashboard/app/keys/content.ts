export type Bytes = Uint8Array<ArrayBuffer>;

/** A value as the editor holds it. A text box knows only line feeds, so the value's own line ending is kept aside. */
export type Content =
  | { readonly kind: "text"; readonly text: string; readonly lineEnding: "\n" | "\r\n" }
  | { readonly kind: "binary"; readonly bytes: Bytes };

const HEX_ROW_BYTES = 8;
export const HEX_PREVIEW_BYTES = 256;

/** Text only if a text box would give back the very same bytes. */
export function contentOf(bytes: Bytes): Content {
  const decoded = new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes);
  const lineEnding = decoded.includes("\r\n") ? "\r\n" : "\n";
  const content: Content = { kind: "text", text: decoded.replaceAll("\r\n", "\n"), lineEnding };
  const back = bytesOf(content);
  const exact = back.length === bytes.length && back.every((byte, index) => byte === bytes[index]);
  return exact && !/[^\P{Cc}\t\n]/u.test(content.text) ? content : { kind: "binary", bytes };
}

export function bytesOf(content: Content): Bytes {
  if (content.kind === "binary") return content.bytes;
  return new TextEncoder().encode(content.text.replaceAll("\n", content.lineEnding));
}

export function hexPreview(bytes: Bytes): string {
  const rows: string[] = [];
  for (let offset = 0; offset < Math.min(bytes.length, HEX_PREVIEW_BYTES); offset += HEX_ROW_BYTES) {
    const row = [...bytes.subarray(offset, offset + HEX_ROW_BYTES)];
    const hex = row.map((byte) => byte.toString(16).padStart(2, "0")).join(" ");
    const ascii = String.fromCharCode(...row).replace(/[^ -~]/g, ".");
    rows.push(`${offset.toString(16).padStart(4, "0")}  ${hex.padEnd(3 * HEX_ROW_BYTES)} ${ascii}`);
  }
  return rows.join("\n");
}
