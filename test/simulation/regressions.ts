/**
 * Seeds that once failed, which `npm test` runs again. Any change to the protocol or the simulator gives a seed a
 * new course, so a fault that matters also gets a scripted scenario.
 */
export const REGRESSION_SEEDS: Readonly<Record<number, string>> = {
  17: "a retried batch ran a get again, after the write that followed it",
  73: "waiters and sweeps all wrote the same abort, and kept each other from finishing",
  340: "a retried batch judged a refused write again, after the write that followed it",
  684: "the simulator wiped the quorum of an epoch whose successor was elected but known to nobody",
  854: "a replica dated a chore by a clock that was a year ahead, and waited for it",
  917: "a router kept asking a coordinator that could not see a quorum",
  1654: "a combiner's wrong clock reached a key's stamps through a router",
  1671: "a resent transaction that waited long judged its first try to be later than it was, and committed again",
  1949: "a lone replica's sweep stamped a tombstone a year ahead",
  3228: "two coordinators each waited out a silent link, and overruled each other for ever",
  3719: "a sweep that was its own read quorum never had its clock outvoted",
  19675: "a watcher was not told of an unfinished write that spread after its epoch had ended",
  77484: "the simulator let a dead router's stream deliver an event after the client had resumed elsewhere",
  77959: "with a grid half sealed, writes kept winning their prepare and never asked for a check",
  208606: "a write was handed to a slow combiner again and again, and never tried by itself",
  1000249: "a router that could reach no node of its old epoch, and no coordinator, looked nowhere else",
  1000270: "the same, where only the founder knew",
  1000739: "the simulator judged a watcher in the middle of the state that follows a reset",
  2005075: "a cold router whose declared regions were silent never asked the founder",
  4002348: "a router whose clock was behind a key's forgotten receipts kept speculating, and got 504 each time",
  4005553: "the same, behind a purge",
  4007161: "a transaction's record was born expired when the agreed time stepped back, and the sweep took it",
};
