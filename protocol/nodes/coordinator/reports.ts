import { type Epoch, includes, type Member, ruleOf, UNKNOWN_EPOCH } from "../../epochs/epoch.ts";
import type { Site } from "../../epochs/sites.ts";
import { ask } from "../../network/ask.ts";
import type { Cancel, Host } from "../../network/host.ts";
import type { Message, Report } from "../../network/messages.ts";
import { correctionFrom, offsetOf } from "../../values/time.ts";

export type Reports = ReadonlyMap<string, Report>;

/** Asks every site, and waits for all of them, or for `graceMs` more once the reports are enough. */
export function askAll(
  host: Host,
  sites: readonly Site[],
  request: Message<"poll" | "seal" | "elect">,
  isEnough: (reports: Reports) => boolean = () => false,
  graceMs = host.tuning.pollGraceMs,
): Promise<Reports> {
  return new Promise((resolve) => {
    const reports = new Map<string, Report>();
    let waiting = sites.length;
    let isInGrace = false;
    let cancel: Cancel | undefined;
    const end = (): void => {
      waiting = -1;
      cancel?.();
      resolve(new Map(reports));
    };
    const review = (): void => {
      if (waiting === 0) end();
      if (waiting < 0 || isInGrace) return;
      cancel?.();
      isInGrace = isEnough(reports);
      // What is enough can change with no reply arriving: a router may have asked for haste.
      cancel = isInGrace ? host.after(graceMs, end) : host.after(host.tuning.pollGraceMs / 3, review);
    };
    for (const site of sites) {
      ask(host, site, request, host.tuning.pollTimeoutMs).then((report) => {
        if (report) reports.set(site.name, report);
        waiting -= 1;
        review();
      });
    }
    review();
  });
}

/** A node as it has reported itself. */
export function memberAt(site: Site, { incarnation, wire }: Report): Member {
  return { ...site, incarnation, ...(wire !== undefined && { wire }) };
}

/** The latest epoch that anyone has shown. */
export function latest(...epochs: readonly (Epoch | null | undefined)[]): Epoch | null {
  return epochs.reduce<Epoch | null>((a, b) => (b && b.number > (a?.number ?? UNKNOWN_EPOCH) ? b : a), null);
}

export function newsIn(reports: Reports): Epoch | null {
  return latest(...Array.from(reports.values(), ({ news }) => news));
}

/** The epoch's replicas and voters that reported under the identity it knows them by, and that pass the test. */
export function membersIn(epoch: Epoch, reports: Reports, test: (report: Report) => boolean = () => true): Set<string> {
  const members = [...epoch.replicas, ...epoch.voters];
  const counts = ([name, report]: [string, Report]): boolean =>
    report.news === null && includes(members, name, report.incarnation) && test(report);
  return new Set([...reports].filter(counts).map(([name]) => name));
}

export function canChange(epoch: Epoch, reports: Reports): boolean {
  return ruleOf(epoch).canChange(membersIn(epoch, reports));
}

/** Whether the epoch can go on as it is. Once anyone is sealed, a change has begun and must be finished. */
export function serves(epoch: Epoch, reports: Reports): boolean {
  const live = membersIn(epoch, reports);
  const isSealed = membersIn(epoch, reports, ({ vote }) => vote !== null).size > 0;
  return !isSealed && ruleOf(epoch).canRead(live) && ruleOf(epoch).canWrite(live);
}

/** The time by our clock and those of the replicas that reported between these two readings of it. */
export function agreedTime(reports: Reports, askedMs: number, answeredMs: number): number {
  const readings = [...reports.values()].flatMap(({ replica }) => replica?.nowMs ?? []);
  return (
    Math.min(askedMs, answeredMs) +
    correctionFrom(readings.flatMap((theirMs) => offsetOf(theirMs, askedMs, answeredMs) ?? []))
  );
}

export function without(reports: Reports, names: readonly string[]): Reports {
  return names.length === 0 ? reports : new Map([...reports].filter(([name]) => !names.includes(name)));
}
