import { useLayoutEffect, useRef } from "preact/hooks";
import type { RequestError } from "./api.ts";
import { ErrorNotice, Logo } from "./controls.tsx";

export function SignIn({ error, onSubmit }: { error: RequestError | null; onSubmit: (token: string) => void }) {
  const input = useRef<HTMLInputElement>(null);
  useLayoutEffect(() => input.current?.focus(), []);

  function submit(event: Event): void {
    event.preventDefault();
    onSubmit(input.current?.value.trim() ?? "");
  }

  return (
    <main class="sign-in">
      <form class="card stack" onSubmit={submit}>
        <h1>
          <Logo />
        </h1>
        <label class="field">
          Admin token
          <input ref={input} type="password" autocomplete="current-password" required />
        </label>
        <ErrorNotice error={error} />
        <button type="submit" class="primary">
          Sign in
        </button>
        <p class="hint">
          The Worker's <code>COTERIE_TOKEN</code>, which is <code>dev</code> on a local server. It is kept for this tab
          only.
        </p>
      </form>
    </main>
  );
}
