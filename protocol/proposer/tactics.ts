import { type Ballot, highest, NO_BALLOT } from "../values/ballot.ts";

/** A second combiner gets a chance if the first is silent. More would only pile copies onto combiners that are slow. */
const MOST_HAND_OVERS = 2;

/** What a job's tries have taught it about how to try next. Apart from `rival`, it affects speed alone. */
export class Tactics {
  /** The highest ballot that has stood in its way, or that its speculation asked for. It proposes nothing lower. */
  rival: Ballot = NO_BALLOT;
  /** Rounds lost. Past one, the key counts as contended. */
  losses = 0;
  /** Accept rounds that found no quorum. */
  misses = 0;
  /** Whether the last round was lost for want of a mark's holder, and not to a rival. */
  lacksHolder = false;
  /** Whether the first round fetches the value even if it is large. */
  wantsValue: boolean;
  /** How often it may still go to a combiner. */
  handOvers: number;
  /** Whether its prepare may still bring its change. */
  maySpeculate: boolean;

  constructor(wantsValue: boolean, mayHandOver: boolean, maySpeculate: boolean) {
    this.maySpeculate = maySpeculate;
    this.wantsValue = wantsValue;
    this.handOvers = mayHandOver ? MOST_HAND_OVERS : 0;
  }

  mustBeat(rival: Ballot): void {
    this.rival = highest(this.rival, rival);
  }

  lose(rival: Ballot, lacksHolder = false): void {
    this.lacksHolder = lacksHolder;
    this.mustBeat(rival);
    this.losses += 1;
  }
}
