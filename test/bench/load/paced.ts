import { setTimeout as sleep } from "node:timers/promises";
import type { Arrival, Served } from "../../simulation/steady/mix.ts";
import type { Subject } from "../subjects/subject.ts";
import { Connection } from "./connection.ts";
import { keyAt } from "./workloads.ts";

/** Sends each request at its time and from its region, whatever became of those before. It throws if any fails. */
export async function sendPaced(subject: Subject, arrivals: readonly Arrival[]): Promise<Served[]> {
  const idle: Connection[] = [];
  let failure: string | undefined;
  const send = async (arrival: Arrival): Promise<Served> => {
    const { keyIndex, isWrite, region } = arrival;
    const request = subject[isWrite ? "put" : "get"](keyAt(keyIndex)).replace(
      "\r\n",
      `\r\nCoterie-Region: ${region}\r\n`,
    );
    // In turn, so that the server closes none for being idle.
    const connection = idle.shift() ?? new Connection(subject.port);
    const sentMs = performance.now();
    const { status, head, body } = await connection.send(request);
    idle.push(connection);
    if (status !== 200) failure ??= `A request gave ${status}: ${body}`;
    return { ...arrival, ms: performance.now() - sentMs, isLocal: /^coterie-read: local/im.test(head) };
  };
  const startMs = performance.now();
  const sent: Promise<Served>[] = [];
  for (const arrival of arrivals) {
    const earlyMs = startMs + arrival.atMs - performance.now();
    if (earlyMs >= 1) await sleep(earlyMs);
    sent.push(send(arrival));
  }
  const served = await Promise.all(sent);
  for (const connection of idle) connection.close();
  if (failure !== undefined) throw new Error(failure);
  return served;
}
