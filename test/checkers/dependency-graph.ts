export interface Edge {
  readonly from: number;
  readonly to: number;
  readonly label: string;
}

/** Which transaction must come before which. */
export class DependencyGraph {
  readonly #edges = new Map<number, Edge[]>();

  /** Ignores loops, and edges with an end missing. */
  add(from: number | undefined, to: number | undefined, label: string): void {
    if (from === undefined || to === undefined || from === to) return;
    const edges = this.#edges.get(from) ?? [];
    edges.push({ from, to, label });
    this.#edges.set(from, edges);
  }

  /** Depth first with its own stack, since a long history would overflow the real one. */
  findCycle(): Edge[] | undefined {
    const followed = new Map<number, number>();
    const onPath = new Set<number>();
    for (const root of this.#edges.keys()) {
      const path: Edge[] = [];
      for (let at: number | undefined = root; at !== undefined; ) {
        onPath.add(at);
        const count: number = followed.get(at) ?? 0;
        const edge: Edge | undefined = this.#edges.get(at)?.[count];
        if (edge === undefined) {
          onPath.delete(at);
          at = path.pop()?.from;
          continue;
        }
        followed.set(at, count + 1);
        path.push(edge);
        if (onPath.has(edge.to)) return path.slice(path.findIndex(({ from }) => from === edge.to));
        at = edge.to;
      }
    }
    return undefined;
  }
}
