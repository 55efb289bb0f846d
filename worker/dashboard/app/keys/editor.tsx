import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { asRequestError } from "../api.ts";
import { Notice } from "../controls.tsx";
import { visible } from "../format.ts";
import { useAction } from "../use-action.ts";
import type { StoreProps } from "../view.ts";
import { type Draft, deleteKey, readDraft, saveDraft, ttlOf } from "./draft.ts";
import { useUnsaved } from "./unsaved.ts";
import { ValueField } from "./value-field.tsx";

interface Props extends StoreProps {
  readonly opened: Draft;
  /** With the key after a save, and null after a delete. */
  readonly onWritten: (key: string | null) => void;
}

export function Editor(props: Props) {
  const { api, store, opened, onWritten } = props;
  const [stored, setStored] = useState(opened);
  const [edits, setEdits] = useState<Partial<Draft>>({});
  const action = useAction();
  const form = useRef<HTMLFormElement>(null);
  const draft = { ...stored, ...edits };
  const changed = Object.keys(edits).length > 0;
  const edit = (change: Partial<Draft>): void => setEdits((earlier) => ({ ...earlier, ...change }));

  useUnsaved(changed);
  useLayoutEffect(() => form.current?.querySelector<HTMLElement>("h2[tabindex], input")?.focus(), []);

  async function save(version: Draft["version"]): Promise<void> {
    const saved = await saveDraft(props, { ...draft, version });
    setStored(saved);
    // Whatever was typed while the save was under way is still unsaved.
    setEdits((latest) => (latest === edits ? {} : { ...latest, key: saved.key }));
    onWritten(saved.key);
  }

  /** Still conditional: on the version that is there now. */
  async function overwrite(): Promise<void> {
    const theirs = await readDraft(props, draft.key).catch(asRequestError);
    if (theirs instanceof Error && theirs.code !== "key_not_found") throw theirs;
    await save(theirs instanceof Error ? null : theirs.version);
  }

  async function reload(): Promise<void> {
    setStored(await readDraft(props, draft.key));
    setEdits({});
  }

  async function remove(): Promise<void> {
    if (!confirm(`Delete ${visible(draft.key)}?`)) return;
    await deleteKey(props, draft);
    onWritten(null);
  }

  function submit(event: Event): void {
    event.preventDefault();
    void action.run(() => save(draft.version));
  }

  const field = (label: string, name: "key" | "contentType" | "metadata" | "ttl", value: string, placeholder = "") => (
    <label class="field">
      {label}
      <input
        autocapitalize="off"
        spellcheck={false}
        placeholder={placeholder}
        value={value}
        onInput={(event) => edit({ [name]: event.currentTarget.value })}
      />
    </label>
  );

  const { error } = action;
  const conflict = error?.code === "condition_failed";
  const cause = draft.version === null ? "This key already exists." : "This key has changed since you opened it.";
  return (
    <form ref={form} class="stack editor" onSubmit={submit}>
      {draft.version === null ? (
        field("Key", "key", draft.key)
      ) : (
        <div>
          <h2 tabIndex={-1}>
            <code>{visible(draft.key)}</code>
          </h2>
          <p class="hint">Version {draft.version}</p>
        </div>
      )}
      <ValueField draft={draft} onChange={edit} />
      <div class="fields">
        {field("Content type", "contentType", draft.contentType)}
        {field("Metadata, as JSON", "metadata", draft.metadata, "none")}
        {store.mode === "consensus" &&
          field("Seconds until expiry", "ttl", draft.ttl ?? ttlOf(draft, api.nowMs()), "never")}
      </div>
      {store.mode === "register" && (
        <Notice tone="warn">Register mode has no conditions, so saving replaces whatever is there.</Notice>
      )}
      {error && (
        <Notice tone="bad">
          <p>{conflict ? `${cause} Nothing was written.` : error.message}</p>
          {error.inDoubt && <p>A write may have happened all the same.</p>}
          {(conflict || error.inDoubt) && (
            <div class="row">
              <button type="button" onClick={() => action.run(reload)}>
                Load what is stored
              </button>
              {conflict && changed && (
                <button type="button" onClick={() => action.run(overwrite)}>
                  Overwrite it
                </button>
              )}
            </div>
          )}
        </Notice>
      )}
      <footer class="row">
        <button type="submit" class="primary" aria-busy={action.busy}>
          Save
        </button>
        <span class="hint" role="status">
          {changed ? "Unsaved changes" : stored !== opened && "Up to date"}
        </span>
        {draft.version !== null && (
          <button type="button" class="danger" onClick={() => action.run(remove)}>
            Delete
          </button>
        )}
      </footer>
    </form>
  );
}
