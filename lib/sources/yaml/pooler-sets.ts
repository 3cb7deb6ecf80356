import { InputError } from "../../hba/errors";
import { NEWEST_PGBOUNCER, isPgBouncerVersion } from "../../hba/pgbouncer/dialects";
import { NOT_FOR_POOLERS, statedPooler, type RuleSet, type Settings } from "../source";
import { taggedVersion } from "./platforms/poolers";
import type { Draft } from "./rule-set";

/** Makes a pooler's rule set of one that was put together as a server's. `name` is printable. */
export function asPgBouncers(ruleSet: RuleSet, { cluster, list }: Draft, name: string, settings: Settings): RuleSet {
  const given = settings.pgBouncer;
  const tagged = given ? undefined : taggedVersion(list ?? { ...cluster!, cluster });
  if (tagged && !isPgBouncerVersion(tagged)) {
    throw new InputError(
      `${name} has a pooler's rules, and its image says PgBouncer ${tagged}, which is before 1.18. If it is newer, give --pgbouncer.`,
    );
  }
  const caveats = [
    !given &&
      !tagged &&
      `no image says its version, so it is read as PgBouncer ${NEWEST_PGBOUNCER}. Before 1.23, more lines are dropped: give --pgbouncer`,
    !cluster && "PgBouncer uses these rules only under auth_type = hba",
  ].flatMap((caveat) => (caveat ? `${name}: ${caveat}.` : []));
  return {
    ...ruleSet,
    stated: statedPooler(given ?? tagged ?? NEWEST_PGBOUNCER, tagged && "as its image says"),
    // The operator gives its pooler no ident file, so a line with a map is dropped.
    ident: cluster ? { file: "the operator's pooler", content: new Uint8Array() } : ruleSet.ident,
    caveats: [...(ruleSet.caveats ?? []), ...caveats],
    notes: [...(ruleSet.notes ?? []), ...(settings.version === undefined ? [] : [`${name}: ${NOT_FOR_POOLERS}`])],
  };
}
