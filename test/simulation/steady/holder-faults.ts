import type { World } from "../world/world.ts";

/** The region whose replica fails. Its callers go on reading, so the replica asks for a lease whenever it can. */
export const FAILING = "weur";

const FLAP_MS = 3000;

/** Long enough for routers to trust it again, and for it to take a new lease unless it is kept from that. */
const FLAP_EVERY_MS = 20_000;

const isFailing = ({ name }: { name: string }): boolean => name.includes(`replica-${FAILING}`);

const cutOff = (world: World, loss: "error" | "silence") =>
  world.network.obstruct(({ from, to }) => (isFailing(from) || isFailing(to) ? loss : undefined));

function flap(world: World): void {
  world.clock.after(FLAP_MS, cutOff(world, "silence"));
  world.clock.after(FLAP_EVERY_MS, () => flap(world));
}

/** Its own calls and its own region's get through, so it can renew for ever. */
const deafen = (world: World) =>
  world.network.obstruct(({ from, to, isReply }) =>
    isFailing(to) && !isReply && from.region !== FAILING ? "silence" : undefined,
  );

const FAULTS = {
  down: (world: World) => cutOff(world, "error"),
  hung: (world: World) => cutOff(world, "silence"),
  flapping: flap,
  deaf: deafen,
};

/** The ways in which a lease holder can hold up writes. */
export type HolderFault = keyof typeof FAULTS;

export const holderFails =
  (fault: HolderFault, afterMs = 3000) =>
  (world: World): void =>
    void world.clock.after(afterMs, () => FAULTS[fault](world));
