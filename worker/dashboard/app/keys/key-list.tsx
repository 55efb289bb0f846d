import { useEffect, useRef, useState } from "preact/hooks";
import type { ListAnswer } from "../../../../client/api.ts";
import { asRequestError, type RequestError, storePath } from "../api.ts";
import { ErrorNotice } from "../controls.tsx";
import { size, visible } from "../format.ts";
import type { ViewProps } from "../view.ts";

const PAGE_KEYS = 100;
const TYPING_PAUSE_MS = 150;

interface Props extends ViewProps {
  /** Rises with each write from the editor, which has the list read again. */
  readonly writes: number;
  readonly selected: string | null;
  readonly onOpen: (key: string) => void;
}

export function KeyList({ api, store, active, writes, selected, onOpen }: Props) {
  const [prefix, setPrefix] = useState("");
  const [listed, setListed] = useState<(ListAnswer & { prefix: string }) | null>(null);
  const [error, setError] = useState<RequestError | null>(null);
  const turns = useRef(0);

  /** Adds to `start` until it has the wanted keys, since a page may be short or empty before the end. */
  async function load(start: ListAnswer | null, wantedKeys: number): Promise<void> {
    const turn = ++turns.current;
    let { keys, cursor } = start ?? { keys: [], cursor: null };
    try {
      do {
        const query = new URLSearchParams({ prefix, limit: String(PAGE_KEYS), ...(cursor !== null && { cursor }) });
        const page = await api.json<ListAnswer>(storePath(store.name, `keys?${query}`));
        if (turn !== turns.current) return;
        keys = [...keys, ...page.keys];
        cursor = page.cursor;
      } while (cursor !== null && keys.length < wantedKeys);
      setListed({ keys, cursor, prefix });
      setError(null);
    } catch (thrown) {
      if (turn === turns.current) setError(asRequestError(thrown));
    }
  }

  const current = listed?.prefix === prefix ? listed : null;
  const reload = (): Promise<void> => load(null, Math.max(PAGE_KEYS, current?.keys.length ?? 0));

  useEffect(() => {
    if (!active) return undefined;
    const timer = setTimeout(reload, TYPING_PAUSE_MS);
    return () => {
      clearTimeout(timer);
      turns.current++;
    };
  }, [active, prefix, writes]);

  return (
    <>
      <div class="row">
        <input
          type="search"
          aria-label="Prefix"
          placeholder="Prefix"
          autocapitalize="off"
          spellcheck={false}
          value={prefix}
          onInput={(event) => setPrefix(event.currentTarget.value)}
        />
        <button type="button" onClick={reload}>
          Refresh
        </button>
      </div>
      <ErrorNotice error={error} />
      {current?.keys.length === 0 ? (
        <p class="empty">{prefix === "" ? "The store is empty." : "No key starts with that."}</p>
      ) : (
        <ul class={current ? "keys" : "keys outdated"} onKeyDown={moveFocus}>
          {listed?.keys.map(({ key, size: sizeBytes }, index) => (
            <li key={key}>
              <button
                type="button"
                tabIndex={index === 0 || key === selected ? 0 : -1}
                aria-current={key === selected}
                onClick={() => onOpen(key)}
              >
                <code>{visible(key)}</code>
                <span class="hint">{size(sizeBytes)}</span>
              </button>
            </li>
          ))}
        </ul>
      )}
      {current?.cursor && (
        <button type="button" onClick={() => load(current, current.keys.length + 1)}>
          More keys
        </button>
      )}
    </>
  );
}

/** Arrows move through the list, so that Tab can leave it in one step however long it is. */
function moveFocus(event: KeyboardEvent): void {
  const buttons = [...(event.currentTarget as HTMLElement).querySelectorAll("button")];
  const at = buttons.indexOf(event.target as HTMLButtonElement);
  const to = { ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: buttons.length - 1 }[event.key];
  if (to === undefined) return;
  event.preventDefault();
  buttons[to]?.focus();
}
