import { useLayoutEffect } from "preact/hooks";

let unsaved = false;

addEventListener("beforeunload", (event) => {
  if (unsaved) event.preventDefault();
});

/** Tells the page whether the editor holds changes that would be lost with it. */
export function useUnsaved(changed: boolean): void {
  useLayoutEffect(() => {
    unsaved = changed;
    return () => {
      unsaved = false;
    };
  }, [changed]);
}

export function mayDiscard(): boolean {
  return !unsaved || confirm("Discard your unsaved changes?");
}
