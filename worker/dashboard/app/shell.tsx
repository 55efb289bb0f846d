import { useEffect, useState } from "preact/hooks";
import type { StoresAnswer } from "../../../client/api.ts";
import type { Api } from "./api.ts";
import { Logo, Notice } from "./controls.tsx";
import { KeyBrowser } from "./keys/key-browser.tsx";
import { mayDiscard } from "./keys/unsaved.ts";
import { Overview } from "./overview/overview.tsx";

const VIEWS = { overview: "Overview", keys: "Keys" } as const;

interface Props extends StoresAnswer {
  readonly api: Api;
  readonly onSignOut: () => void;
}

/** The frame around a store's views. The address remembers the store and the view across a reload. */
export function Shell({ api, stores, onSignOut }: Props) {
  const address = new URLSearchParams(location.hash.slice(1));
  const [chosen, setChosen] = useState(address.get("store"));
  const [view, setView] = useState(address.get("view") === "keys" ? "keys" : "overview");
  const store =
    stores.find(({ name }) => name === chosen) ?? stores.find(({ name }) => name === "default") ?? stores[0];

  useEffect(() => {
    if (store === undefined) return;
    history.replaceState(null, "", `#${new URLSearchParams({ store: store.name, view })}`);
    document.title = `${store.name} · Coterie`;
  }, [store, view]);

  function choose(picker: HTMLSelectElement): void {
    if (mayDiscard()) setChosen(picker.value);
    else picker.value = store?.name ?? "";
  }

  return (
    <>
      <header class="top">
        <h1>
          <Logo />
        </h1>
        <select aria-label="Store" value={store?.name} onChange={(event) => choose(event.currentTarget)}>
          {stores.map(({ name }) => (
            <option key={name} value={name}>
              {name}
            </option>
          ))}
        </select>
        <nav>
          {Object.entries(VIEWS).map(([name, label]) => (
            <button key={name} type="button" aria-current={name === view && "page"} onClick={() => setView(name)}>
              {label}
            </button>
          ))}
        </nav>
        <button type="button" class="plain" onClick={() => mayDiscard() && onSignOut()}>
          Sign out
        </button>
      </header>
      <main key={store?.name}>
        {store === undefined ? (
          <Notice tone="warn">No store is declared. Add one to COTERIE_STORES.</Notice>
        ) : "error" in store ? (
          <Notice tone="bad">{store.error.detail}</Notice>
        ) : (
          // Both stay mounted, so that a draft survives a look at the nodes.
          <>
            <Overview api={api} store={store} active={view === "overview"} />
            <KeyBrowser api={api} store={store} active={view === "keys"} />
          </>
        )}
      </main>
    </>
  );
}
