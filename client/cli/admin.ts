import { Argument, type Command, Option } from "commander";
import type { Access, DrillRequest, Fault, ShardStatus, StatusAnswer } from "../api.ts";
import { badInput, EXIT } from "./exit.ts";
import { command, connect, fraction, type StoreOptions, seconds, wholeNumber } from "./options.ts";
import { counted, note, printJson, printLine, Table } from "./terminal.ts";

const FAULTS: readonly Fault[] = ["down", "hang", "slow", "lossy", "restart", "wipe", "heal"];

export function statusCommand(): Command {
  return command("status", "show each shard's epoch and nodes", ["coterie status", "coterie status --check --json"])
    .option("--check", "run the epoch check first")
    .action(async (options: StoreOptions & { check?: boolean }) => {
      const { admin } = connect(options);
      await report(await (options.check ? admin.check() : admin.status()), options);
    });
}

export function drillCommand(): Command {
  return command("drill", "make a node or a region fail, or heal it", [
    "coterie drill down --region weur",
    "coterie drill slow --region enam --ms 200",
    "coterie drill heal",
  ])
    .addArgument(new Argument("<fault>").choices(FAULTS))
    .option("--node <name>", "a node, as status names it")
    .addOption(new Option("--region <region>", "every node in a region").conflicts("node"))
    .option("--ms <delay>", "slow: the added delay", wholeNumber)
    .option("--rate <share>", "lossy: the share of messages lost, from 0 to 1", fraction)
    .action(async (fault: Fault, options: StoreOptions & Omit<DrillRequest, "fault">) => {
      const { node, region, ms, rate } = options;
      if (fault !== "heal" && node === undefined && region === undefined) throw badInput("Give --node or --region.");
      const answer = await connect(options).admin.drill({ fault, node, region, ms, rate });
      await (options.json ? printJson(answer) : printLine(`${fault}: ${answer.nodes.join(", ") || "no nodes"}`));
    });
}

export function recoverCommand(): Command {
  return command("recover", "after a quorum is lost for good, carry on from the survivors", [
    "coterie recover --accept-data-loss",
  ])
    .option("--accept-data-loss", "confirm that writes which only the lost nodes held are given up")
    .action(async (options: StoreOptions & { acceptDataLoss?: boolean }) => {
      if (!options.acceptDataLoss) {
        throw badInput(
          "Recovery gives up every write that only the lost nodes held. To go on, pass --accept-data-loss.",
        );
      }
      await report(await connect(options).admin.recover({ acceptDataLoss: true }), options);
    });
}

export function tokenCommand(): Command {
  return command("token", "print a token for part of one store", [
    "coterie token --access write --prefix sessions/ --ttl 30d",
  ])
    .addOption(new Option("--access <access>", "write includes read").choices(["read", "write"]).default("read"))
    .option("--prefix <prefix>", "only keys that start with this")
    .addOption(new Option("--ttl <time>", "seconds, or 15m, 12h, 30d").argParser(seconds).default(3600, "1h"))
    .action(async (options: StoreOptions & { access: Access; prefix?: string; ttl: number }) => {
      const { access, prefix, ttl } = options;
      const answer = await connect(options).admin.createToken({ access, prefix, ttl });
      await (options.json ? printJson(answer) : printLine(answer.token));
    });
}

async function report(status: StatusAnswer, { json }: StoreOptions): Promise<void> {
  if (!status.shards.every(({ available }) => available)) process.exitCode = EXIT.unavailable;
  if (json) return printJson(status);
  await printLine(`Rule ${status.rule}, ${status.mode} mode, drills ${status.drills ? "on" : "off"}`);
  for (const shard of status.shards) {
    await printLine("");
    await printLine(summary(shard));
    await new Table(["NODE", "ROLE", "REGION", "MEMBER", "STATE", "KEYS", "BEHIND", "CALLS"]).print(
      shard.nodes.map(({ name, role, region, member, reachable, keys, behind, calls }) => {
        return [name, role, region, member ? "yes" : "no", reachable ? "up" : "DOWN", keys, behind, calls];
      }),
    );
    if (shard.error) note(`Error in shard ${shard.shard}: ${shard.error}`);
    else for (const { name, error } of shard.nodes) if (error) note(`Error at ${name}: ${error}`);
  }
  for (const warning of status.warnings) note(`Warning: ${warning}`);
}

function summary({ shard, epoch, available, tolerates, lastCheck }: ShardStatus): string {
  const state = available ? `available, can take ${counted(tolerates, "more failure")}` : "UNAVAILABLE";
  return `Shard ${shard}: epoch ${epoch ?? "unknown"}, ${state}, last checked ${lastCheck ?? "never"}`;
}
