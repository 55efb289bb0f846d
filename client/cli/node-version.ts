const OLDEST_NODE = { coterie: "20.19", wrangler: "22.19" } as const;

/** Says why this Node cannot run a program, or null if it can. */
export function nodeComplaint(program: keyof typeof OLDEST_NODE): string | null {
  const oldest = OLDEST_NODE[program];
  if (process.versions.node.localeCompare(oldest, "en", { numeric: true }) >= 0) return null;
  return (
    `${program} needs Node ${oldest} or later, and this is Node ${process.versions.node}. ` +
    "Upgrade Node, or give this folder its own with: npm install --save-dev node@24"
  );
}
