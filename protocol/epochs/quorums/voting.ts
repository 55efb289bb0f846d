import { type NodeSet, nearest, type Picker, type QuorumRule } from "./rule.ts";

/** Weighted voting. Reads and writes share a node because together they need more votes than exist. */
export function voting(votes: ReadonlyMap<string, number>, read: number, write: number): QuorumRule {
  const held = (up: NodeSet): number => {
    let sum = 0;
    for (const [name, weight] of votes) if (up.has(name)) sum += weight;
    return sum;
  };
  const total = held(votes);
  if (read + write <= total) {
    throw new RangeError(`read + write must exceed the total votes, but ${read} + ${write} <= ${total}`);
  }
  const canRead = (up: NodeSet): boolean => held(up) >= read;
  const canWrite = (up: NodeSet): boolean => held(up) >= write;
  const pick = (isQuorum: (up: NodeSet) => boolean): Picker => {
    const pickNearest = nearest(isQuorum);
    const hasVote = (name: string): boolean => votes.get(name) !== 0;
    return (usable, random) => pickNearest(usable.filter(hasVote), random);
  };
  return {
    canRead,
    canWrite,
    canChange: (up) => canRead(up) && canWrite(up),
    pickRead: pick(canRead),
    pickWrite: pick(canWrite),
  };
}
