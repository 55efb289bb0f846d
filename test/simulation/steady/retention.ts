import { TUNING, type Tuning } from "../../../protocol/network/tuning.ts";

export interface Retention {
  readonly tuning: Tuning;
  readonly cronEveryMs: number;
  /** A run of this length spends its first third filling up. */
  readonly seconds: number;
}

/** Shortening changes how long things are kept, and nothing about how fast they are removed. */
export const RETENTIONS = {
  real: { tuning: TUNING, cronEveryMs: 60_000, seconds: 3600 },
  short: {
    tuning: { ...TUNING, clientReceiptMs: 4000, resendSlackMs: 2000, purgeEveryMs: 4000 },
    cronEveryMs: 5000,
    seconds: 60,
  },
} satisfies Record<string, Retention>;
