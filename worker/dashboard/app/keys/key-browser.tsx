import { useRef, useState } from "preact/hooks";
import { asRequestError, type RequestError } from "../api.ts";
import { ErrorNotice } from "../controls.tsx";
import type { ViewProps } from "../view.ts";
import { type Draft, NEW_DRAFT, readDraft } from "./draft.ts";
import { Editor } from "./editor.tsx";
import { KeyList } from "./key-list.tsx";
import { mayDiscard } from "./unsaved.ts";

/** `turn` tells one opening from the next, even of the same key. */
type Pane =
  | { readonly kind: "message"; readonly text: string }
  | { readonly kind: "error"; readonly error: RequestError }
  | { readonly kind: "editor"; readonly draft: Draft; readonly turn: number };

export function KeyBrowser({ api, store, active }: ViewProps) {
  const [pane, setPane] = useState<Pane>({ kind: "message", text: "Choose a key, or make a new one." });
  const [selected, setSelected] = useState<string | null>(null);
  const [writes, setWrites] = useState(0);
  const turns = useRef(0);
  const newKey = useRef<HTMLButtonElement>(null);

  async function open(key: string | null): Promise<void> {
    if (!mayDiscard()) return;
    const turn = ++turns.current;
    setSelected(key);
    setPane({ kind: "message", text: "Reading…" });
    const draft = key === null ? NEW_DRAFT : await readDraft({ api, store }, key).catch(asRequestError);
    if (turn !== turns.current) return;
    setPane(draft instanceof Error ? { kind: "error", error: draft } : { kind: "editor", draft, turn });
  }

  /** `key` is null after a delete. Another key may have been opened while the write was under way. */
  function written(turn: number, key: string | null): void {
    setWrites((count) => count + 1);
    if (turn !== turns.current) return;
    setSelected(key);
    if (key !== null) return;
    setPane({ kind: "message", text: "Deleted." });
    newKey.current?.focus();
  }

  return (
    <div class="browser" hidden={!active}>
      <section class="card stack" aria-label="Keys">
        <header>
          <h2>Keys</h2>
          <button ref={newKey} type="button" onClick={() => open(null)}>
            New key
          </button>
        </header>
        <KeyList api={api} store={store} active={active} writes={writes} selected={selected} onOpen={open} />
      </section>
      <section class="card" aria-label="Editor">
        {pane.kind === "message" && (
          <p class="empty" role="status">
            {pane.text}
          </p>
        )}
        {pane.kind === "error" && <ErrorNotice error={pane.error} />}
        {pane.kind === "editor" && (
          <Editor
            key={pane.turn}
            api={api}
            store={store}
            opened={pane.draft}
            onWritten={(key) => written(pane.turn, key)}
          />
        )}
      </section>
    </div>
  );
}
