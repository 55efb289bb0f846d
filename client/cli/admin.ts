import { setTimeout as sleep } from "node:timers/promises";
import { Argument, type Command, Option } from "commander";
import type { BackupStatus, DrillRequest, Fault, ShardStatus, StatusAnswer, TokenAccess } from "../api.ts";
import { busiestNode, type CallRate, rateWarnings } from "../capacity.ts";
import { badInput, EXIT } from "./exit.ts";
import { command, connect, fraction, type StoreOptions, seconds, wholeNumber } from "./options.ts";
import { counted, note, printJson, printLine, Table } from "./terminal.ts";

const FAULTS: readonly Fault[] = ["down", "hang", "slow", "lossy", "restart", "wipe", "heal"];

const RATE_SECONDS = 2;

export function statusCommand(): Command {
  return command("status", "show each shard's epoch and nodes", ["coterie status", "coterie status --check --json"])
    .option("--check", "run the epoch check first")
    .option("--rate", `look again after ${RATE_SECONDS} seconds, and show the busiest node's calls a second`)
    .action(async (options: StoreOptions & { check?: boolean; rate?: boolean }) => {
      const { admin } = connect(options);
      const first = await (options.check ? admin.check() : admin.status());
      if (!options.rate) return report(first, options);
      const earlier = { atMs: performance.now(), shards: first.shards };
      await sleep(1000 * RATE_SECONDS);
      const status = await admin.status();
      const busiest = busiestNode(earlier, { atMs: performance.now(), shards: status.shards });
      await report({ ...status, busiest, warnings: [...status.warnings, ...rateWarnings(busiest)] }, options);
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
    "coterie token --access monitor --ttl 365d",
  ])
    .addOption(
      new Option("--access <access>", "write includes read; monitor sees only status and metrics")
        .choices(["read", "write", "monitor"])
        .default("read"),
    )
    .option("--prefix <prefix>", "only keys that start with this")
    .addOption(new Option("--ttl <time>", "seconds, or 15m, 12h, 30d").argParser(seconds).default(3600, "1h"))
    .action(async (options: StoreOptions & { access: TokenAccess; prefix?: string; ttl: number }) => {
      const { access, prefix, ttl } = options;
      const answer = await connect(options).admin.createToken({ access, prefix, ttl });
      await (options.json ? printJson(answer) : printLine(answer.token));
      if (!options.json && process.stderr.isTTY) note(`To revoke it: coterie revoke ${answer.id}`);
    });
}

export function revokeCommand(): Command {
  return command("revoke", "stop one token, everywhere within 5 seconds", [
    'coterie revoke "$TOKEN_ID"',
    'coterie revoke "$LEAKED_TOKEN"',
  ])
    .argument("<id>", "the token's id, or the token itself")
    .action(async (idOrToken: string, options: StoreOptions) => {
      const answer = await connect(options).admin.revokeToken(idOrToken.trim());
      await (options.json ? printJson(answer) : printLine(`Revoked ${answer.id}`));
    });
}

async function report(status: StatusAnswer & { busiest?: CallRate | null }, { json }: StoreOptions): Promise<void> {
  if (!status.shards.every(({ available }) => available)) process.exitCode = EXIT.unavailable;
  if (json) return printJson(status);
  await printLine(`Rule ${status.rule}, ${status.mode} mode, drills ${status.drills ? "on" : "off"}`);
  const { split, busiest } = status;
  if (split) await printLine(`Splitting: ${split.shards} of ${split.to} shards so far`);
  if (busiest) await printLine(`Busiest: ${busiest.node}, with ${counted(busiest.callsASecond, "call")} a second`);
  for (const shard of status.shards) {
    await printLine("");
    await printLine(summary(shard, split?.to));
    await new Table(["NODE", "ROLE", "REGION", "MEMBER", "STATE", "KEYS", "BEHIND", "CALLS"]).print(
      shard.nodes.map(({ name, role, region, member, reachable, keys, behind, calls }) => {
        return [name, role, region, member ? "yes" : "no", reachable ? "up" : "DOWN", keys, behind, calls];
      }),
    );
    if (shard.leaseMs !== undefined) await printLine(leases(shard));
    if (shard.error) note(`Error in shard ${shard.shard}: ${shard.error}`);
    else for (const { name, error } of shard.nodes) if (error) note(`Error at ${name}: ${error}`);
  }
  if (status.backups) await reportBackups(status.backups);
  for (const warning of status.warnings) note(`Warning: ${warning}`);
}

async function reportBackups({ everyMinutes, lastGood, lastFailure, running }: BackupStatus): Promise<void> {
  const schedule = everyMinutes === null ? "none scheduled" : `every ${counted(everyMinutes, "minute")}`;
  const last = lastGood === null ? "none" : `${lastGood.id}, with ${counted(lastGood.keys, "key")}, at ${lastGood.at}`;
  await printLine("");
  await printLine(`Backups: ${schedule}. Last good: ${last}`);
  if (running) await printLine(`One began at ${running.startedAt}, and has ${counted(running.keys, "key")} so far.`);
  if (lastFailure && lastFailure.at > (lastGood?.at ?? "")) {
    note(`A backup failed at ${lastFailure.at}: ${lastFailure.message}`);
  }
}

function summary({ shard, epoch, of, available, tolerates, restoring, lastCheck }: ShardStatus, splitsTo = 0): string {
  const closed = restoring ? "CLOSED for a restore" : "UNAVAILABLE";
  const state = available ? `available, can take ${counted(tolerates, "more failure")}` : closed;
  const toSplit = of !== null && of < splitsTo ? `, still to split in ${splitsTo / of}` : "";
  return `Shard ${shard}: epoch ${epoch ?? "unknown"}, ${state}${toSplit}, last checked ${lastCheck ?? "never"}`;
}

function leases({ leaseMs, nodes }: ShardStatus): string {
  const holders = nodes.filter(({ lease }) => lease?.held).map(({ region }) => region);
  const total = (count: "reads" | "localReads"): number =>
    nodes.reduce((sum, { lease }) => sum + (lease?.[count] ?? 0), 0);
  const held = holders.length === 0 ? "none held" : `held in ${holders.join(", ")}`;
  return `Leases of ${leaseMs} ms: ${held}. Answered locally: ${total("localReads")} of ${counted(total("reads"), "read")}.`;
}
