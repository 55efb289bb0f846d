import { type ChildProcess, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { encodeRequest } from "../load/connection.ts";
import { VALUE } from "../load/workloads.ts";
import { until } from "../until.ts";
import type { Subject } from "./subject.ts";

const MEMBERS = 3;
const ENCODED_VALUE = btoa(VALUE);

export const NO_ETCD = "etcd is not on the path, so its figures are skipped. Debian's package is etcd-server.";

/** Undefined if etcd is not installed. */
export function etcdVersion(): string | undefined {
  return /Version: (\S+)/.exec(spawnSync("etcd", ["--version"], { encoding: "utf8" }).stdout ?? "")?.[1];
}

const urlAt = (port: number): string => `http://127.0.0.1:${port}`;
const post = (path: string, body: string): string => encodeRequest("POST", `/v3/kv/${path}`, "", body);
const entry = (key: string): string => `{"key":"${btoa(key)}","value":"${ENCODED_VALUE}"}`;

/** Three members on loopback with default settings, through the JSON gateway. Its reads are linearizable. */
export class Etcd implements Subject {
  port = 0;
  readonly #folder = mkdtempSync(join(tmpdir(), "coterie-etcd-"));
  readonly #members: { readonly port: number; readonly process: ChildProcess }[];
  #leader = -1;

  private constructor(clientPorts: number[], peerPorts: number[]) {
    this.#members = clientPorts.map((port, index) => {
      const flags = Object.entries({
        name: `member-${index}`,
        "data-dir": join(this.#folder, String(index)),
        "listen-client-urls": urlAt(port),
        "advertise-client-urls": urlAt(port),
        "listen-peer-urls": urlAt(peerPorts[index]),
        "initial-advertise-peer-urls": urlAt(peerPorts[index]),
        "initial-cluster": peerPorts.map((peerPort, peer) => `member-${peer}=${urlAt(peerPort)}`).join(","),
      }).map(([flag, value]) => `--${flag}=${value}`);
      return { port, process: spawn("etcd", flags, { stdio: "ignore" }) };
    });
    process.once("exit", this.#kill);
  }

  /** Requests go to the leader, which is etcd's fastest path, unless the leader is to be killed. */
  static async start(through: "leader" | "follower"): Promise<Etcd> {
    const ports = await freePorts(2 * MEMBERS);
    const etcd = new Etcd(ports.slice(0, MEMBERS), ports.slice(MEMBERS));
    await until("etcd elects a leader", () => etcd.findLeader());
    etcd.port = ports[(etcd.#leader + Number(through === "follower")) % MEMBERS];
    return etcd;
  }

  get(key: string): string {
    return post("range", `{"key":"${btoa(key)}"}`);
  }

  put(key: string): string {
    return post("put", entry(key));
  }

  batch(keys: readonly string[]): string {
    return post("txn", `{"success":[${keys.map((key) => `{"requestPut":${entry(key)}}`).join(",")}]}`);
  }

  transaction(keys: readonly string[]): string {
    return this.batch(keys);
  }

  snapshot(keys: readonly string[]): string {
    return post("txn", `{"success":[${keys.map((key) => `{"requestRange":{"key":"${btoa(key)}"}}`).join(",")}]}`);
  }

  /** Says whether a living member leads. */
  async findLeader(): Promise<boolean> {
    const leads = async (port: number): Promise<boolean> => {
      const init = { method: "POST", body: "{}", signal: AbortSignal.timeout(2000) };
      const { header, leader } = await (await fetch(`${urlAt(port)}/v3/maintenance/status`, init)).json();
      return header.member_id === leader;
    };
    this.#leader = (await Promise.all(this.#members.map(({ port }) => leads(port).catch(() => false)))).indexOf(true);
    return this.#leader >= 0;
  }

  async killLeader(): Promise<void> {
    const { process } = this.#members[this.#leader];
    process.kill("SIGKILL");
    await once(process, "exit");
  }

  async quiet(): Promise<void> {}

  async stop(): Promise<void> {
    process.off("exit", this.#kill);
    this.#kill();
  }

  readonly #kill = (): void => {
    for (const member of this.#members) member.process.kill("SIGKILL");
    rmSync(this.#folder, { recursive: true, force: true, maxRetries: 5 });
  };
}

/** Members must know each other's ports before they start, so they cannot listen on port 0. */
async function freePorts(count: number): Promise<number[]> {
  const servers = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => (server.address() as AddressInfo).port);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}
