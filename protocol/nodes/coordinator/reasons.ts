import { type Epoch, includes, isUpgraded, type Member, sitting } from "../../epochs/epoch.ts";

/** Says, for an operator, how one epoch differs from the one before. */
export function describeChange(from: Epoch, to: Epoch): string {
  const [before, after] = [sitting(from), sitting(to)];
  const isNamedIn = (members: readonly Member[], { name }: Member): boolean =>
    members.some((member) => member.name === name);
  const joined = after.filter(({ name, incarnation }) => !includes(before, name, incarnation));
  const clause = (verb: string, members: readonly Member[]): string | false =>
    members.length > 0 && `${verb} ${members.map(({ name }) => name.slice(name.lastIndexOf("/") + 1)).join(", ")}`;
  const clauses = [
    JSON.stringify(from.config) !== JSON.stringify(to.config) && "followed the configuration",
    clause(
      "dropped",
      before.filter((member) => !isNamedIn(after, member)),
    ),
    clause(
      "admitted",
      joined.filter((member) => !isNamedIn(before, member)),
    ),
    clause(
      "regenerated",
      joined.filter((member) => isNamedIn(before, member)),
    ),
    from.purge.beforeMs !== to.purge.beforeMs && "purged tombstones",
    !isUpgraded(from) && isUpgraded(to) && "moved to the new release",
  ];
  return clauses.filter(Boolean).join("; ") || "renewed with the same replicas";
}
