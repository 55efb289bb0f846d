import { statfsSync } from "node:fs";
import { tmpdir } from "node:os";

/** Linux's number for tmpfs. */
const TMPFS = 0x01021994;

/** Where the subjects keep their files. `TMPDIR` chooses. */
export const STORAGE = statfsSync(tmpdir()).type === TMPFS ? "in memory" : "on disk";
