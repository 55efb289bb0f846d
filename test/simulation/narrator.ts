import type { Epoch } from "../../protocol/epochs/epoch.ts";
import { textOf } from "./translate.ts";
import { isEpoch } from "./world/wire.ts";
import type { Call, World } from "./world/world.ts";

/** Prints every message, fault, alarm and trace, with its virtual time. It draws nothing, so it changes nothing. */
export function narrate(world: World, print: (line: string) => void): void {
  const numbers = new Map<Call, number>();
  const say = (line: string): void => print(`${world.clock.nowMs.toFixed(1).padStart(9)} ${line}`);
  const name = (call: Call): string => `#${numbers.get(call)} ${call.request.type}`;
  world.observe({
    sent(call) {
      numbers.set(call, numbers.size);
      say(`${name(call)} sent ${call.from.name} -> ${call.to.name} ${shown(call.request)}`);
    },
    replied: (call, reply) => say(`${name(call)} served by ${call.to.name} ${shown(reply)}`),
    returned: (call) => say(`${name(call)} returns to ${call.from.name}`),
    lost: (call, isNoticed) => say(`${name(call)} ${isNoticed ? "fails" : "is lost in silence"}`),
    rang: (node) => say(`alarm at ${node.name}`),
    traced: ({ owner }, event, fields) => say(`TRACE ${event} at ${owner.name} ${fields ? shown(fields) : ""}`),
    noted: say,
  });
}

export function describeEpoch({ number, shape, replicas, voters }: Epoch): string {
  const members = (list: Epoch["replicas"]): string =>
    list.map(({ name, incarnation }) => `${name.split("/").at(-1)}:${incarnation?.slice(0, 4) ?? "vacant"}`).join(" ");
  return `<epoch ${number} ${Object.values(shape).join(" ")} [${members(replicas)}] [${members(voters)}]>`;
}

function shown(message: unknown): string {
  return JSON.stringify(message, (field, value) => {
    if (value instanceof Uint8Array) return `<${textOf(value)}>`;
    if (value instanceof Map || value instanceof Set) return [...value];
    if (field === "config" && value) return `<${value.rule} ${value.replicas}>`;
    return typeof value === "object" && value !== null && isEpoch(value) ? describeEpoch(value) : value;
  });
}
