import { render } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { StoresAnswer } from "../../../client/api.ts";
import { Api, RequestError } from "./api.ts";
import { Shell } from "./shell.tsx";
import { SignIn } from "./sign-in.tsx";
import { useAction } from "./use-action.ts";

const TOKEN_ITEM = "coterie-token";

interface Session extends StoresAnswer {
  readonly api: Api;
}

function App() {
  const [session, setSession] = useState<Session | null>(null);
  const [resuming, setResuming] = useState(savedToken() !== null);
  const action = useAction();

  function signOut(): void {
    saveToken(null);
    setSession(null);
  }

  async function signIn(token: string): Promise<void> {
    await action.run(async () => {
      if (!/^[ -~]+$/.test(token)) throw new RequestError("unauthorized", "A token has only printable ASCII in it.");
      const api = new Api(token, (refusal) => {
        signOut();
        action.fail(refusal);
      });
      const { stores } = await api.json<StoresAnswer>("v1");
      saveToken(token);
      setSession({ api, stores });
    });
    setResuming(false);
  }

  useEffect(() => {
    const token = savedToken();
    if (token !== null) void signIn(token);
  }, []);

  if (session !== null) return <Shell api={session.api} stores={session.stores} onSignOut={signOut} />;
  return resuming ? null : <SignIn error={action.error} onSubmit={signIn} />;
}

// A browser may refuse storage. The token then lasts until the page is reloaded.

function savedToken(): string | null {
  try {
    return sessionStorage.getItem(TOKEN_ITEM);
  } catch {
    return null;
  }
}

function saveToken(token: string | null): void {
  try {
    if (token === null) sessionStorage.removeItem(TOKEN_ITEM);
    else sessionStorage.setItem(TOKEN_ITEM, token);
  } catch {}
}

render(<App />, document.getElementById("app") as HTMLElement);
