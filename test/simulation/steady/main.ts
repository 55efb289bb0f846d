import { Command, Option } from "commander";
import { atLeast } from "../options.ts";
import { RETENTIONS } from "./retention.ts";
import { runSteady } from "./run.ts";
import { judgeSteady } from "./verdict.ts";

const options = new Command("npm run sim:steady --")
  .description("Runs 500 transactions a second, with expiries and deletes. What they leave behind must level off.")
  .addOption(
    new Option("--retention <kind>", "how long receipts are kept").choices(Object.keys(RETENTIONS)).default("short"),
  )
  .option("--seconds <count>", "virtual time to run (default: 60, or 3600 with real retention)", atLeast(12))
  .parse()
  .opts<{ retention: keyof typeof RETENTIONS; seconds?: number }>();
const chosen = RETENTIONS[options.retention];
const retention = { ...chosen, seconds: options.seconds ?? chosen.seconds };

const print = (cells: readonly unknown[]): void => console.log(cells.map((cell) => `${cell}`.padStart(12)).join(""));
print(["seconds", "rows", "tombstones", "records", "late (ms)", "committed", "failed"]);
const faults = judgeSteady(retention, await runSteady(retention, (sample) => print(Object.values(sample))));
console.log(faults.length === 0 ? "Everything levels off." : faults.join("\n"));
if (faults.length > 0 && retention.seconds < chosen.seconds) {
  console.log(`A run of less than ${chosen.seconds} seconds may end before the store has filled up.`);
}
process.exitCode = Number(faults.length > 0);
