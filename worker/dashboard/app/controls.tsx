import type { ComponentChildren } from "preact";

export type Tone = "good" | "warn" | "bad" | "quiet";

export function Logo() {
  return (
    <span class="logo">
      <svg viewBox="0 0 24 24" aria-hidden="true">
        <circle cx="12" cy="8" r="7" />
        <circle cx="7.4" cy="16" r="7" />
        <circle cx="16.6" cy="16" r="7" />
      </svg>
      Coterie
    </span>
  );
}

export function Badge({ tone, children }: { tone: Tone; children: ComponentChildren }) {
  return <span class={`badge ${tone}`}>{children}</span>;
}

export function Notice({ tone, children }: { tone: "warn" | "bad"; children: ComponentChildren }) {
  return (
    <div class={`notice ${tone}`} role={tone === "bad" ? "alert" : "note"}>
      {children}
    </div>
  );
}

export function ErrorNotice({ error }: { error: Error | null }) {
  return error && <Notice tone="bad">{error.message}</Notice>;
}

export function Switch({ label, on, onToggle }: { label: string; on: boolean; onToggle: () => void }) {
  return <button type="button" class="switch" role="switch" aria-label={label} aria-checked={on} onClick={onToggle} />;
}

export function Facts({ facts }: { facts: Readonly<Record<string, string | number>> }) {
  return (
    <dl class="facts">
      {Object.entries(facts).map(([term, fact]) => (
        <div key={term}>
          <dt>{term}</dt>
          <dd>{fact}</dd>
        </div>
      ))}
    </dl>
  );
}
