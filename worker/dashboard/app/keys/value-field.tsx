import { useRef, useState } from "preact/hooks";
import { LIMITS } from "../../../../protocol/values/limits.ts";
import { ErrorNotice } from "../controls.tsx";
import { size } from "../format.ts";
import { bytesOf, contentOf, HEX_PREVIEW_BYTES, hexPreview } from "./content.ts";
import type { Draft } from "./draft.ts";

const DOWNLOAD_GRACE_MS = 60_000;

/** A value is shown as text or as hex, never as what its content type says that it is. */
export function ValueField({ draft, onChange }: { draft: Draft; onChange: (change: Partial<Draft>) => void }) {
  const { content } = draft;
  const picker = useRef<HTMLInputElement>(null);
  const [error, setError] = useState<Error | null>(null);

  async function upload(input: HTMLInputElement): Promise<void> {
    const file = input.files?.[0];
    input.value = "";
    if (file === undefined) return;
    try {
      if (file.size > LIMITS.valueBytes) {
        throw new Error(`The file has ${file.size} bytes, and a value holds at most ${LIMITS.valueBytes}.`);
      }
      const bytes = new Uint8Array(await file.arrayBuffer());
      onChange({ content: contentOf(bytes), contentType: file.type || "application/octet-stream" });
      setError(null);
    } catch (thrown) {
      setError(thrown as Error);
    }
  }

  function download(): void {
    // A blob has this page's origin, so it must not carry a type that a browser would run.
    const href = URL.createObjectURL(new Blob([bytesOf(content)], { type: "application/octet-stream" }));
    Object.assign(document.createElement("a"), { href, download: draft.key || "value" }).click();
    setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_GRACE_MS);
  }

  return (
    <>
      {content.kind === "text" ? (
        <textarea
          aria-label="Value"
          placeholder="Value"
          autocapitalize="off"
          spellcheck={false}
          value={content.text}
          onInput={(event) => onChange({ content: { ...content, text: event.currentTarget.value } })}
        />
      ) : (
        <figure>
          <pre>{hexPreview(content.bytes)}</pre>
          <figcaption class="hint">
            {size(content.bytes.length)} that a text box would alter
            {content.bytes.length > HEX_PREVIEW_BYTES && `, of which this is the first ${HEX_PREVIEW_BYTES} B`}. Saving
            keeps every byte.
          </figcaption>
        </figure>
      )}
      <div class="row">
        <button type="button" onClick={() => picker.current?.click()}>
          Load a file
        </button>
        <button type="button" onClick={download}>
          Download
        </button>
        <input ref={picker} type="file" hidden onChange={(event) => upload(event.currentTarget)} />
      </div>
      <ErrorNotice error={error} />
    </>
  );
}
