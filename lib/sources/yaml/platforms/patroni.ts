import type { NeededLogin } from "../../../analysis/types";
import { quoted } from "../../../hba/bytes";
import { FOR_ROLE } from "../syntax/keys";
import type { YamlValue } from "../syntax/tree";
import { flatten, isEmpty, isSet, isTrue, textAt, valueAt } from "../syntax/values";
import { login } from "./logins";
import type { Cluster, FoundList, Platform, Reader, RuleLine } from "./platform";

export const PATRONI_LISTS = ["postgresql.pg_hba", "bootstrap.dcs.postgresql.pg_hba", "bootstrap.pg_hba"];
const [OWN, DCS, APPENDED] = PATRONI_LISTS;
const PARAMETERS = ["postgresql.parameters", "bootstrap.dcs.postgresql.parameters"];
const HBA_FILE_IN_TEXT = /^[^#\n]*\bhba_file["']?: *([^\s,}]+)/m;
const AS_TEXT = "Patroni takes a list, and would write this text one character to a line";

/** Some charts' values have a `postgresql.pg_hba` too. */
function isSurelyPatroni(config: YamlValue): boolean {
  return isSet(
    config,
    "scope",
    "restapi",
    "ttl",
    "loop_wait",
    "bootstrap.dcs",
    "bootstrap.pg_hba",
    "postgresql.data_dir",
  );
}

export function patroniLines(item: YamlValue, list: FoundList, reader: Reader): RuleLine[] {
  const { line } = item;
  const lines = reader.linesOf(item, list);
  if (item === list.value) {
    if (!isEmpty(item) && isSurelyPatroni(list.root))
      reader.refused.push({ line, cause: AS_TEXT, fix: "start each rule with a dash" });
  } else if (item.kind !== "text" || item.isNull) {
    const cause = "Patroni 3.0 fails on an empty item, and leaves the file cut off there";
    reader.refused.push({ line, cause, fix: "remove the dash, or put the # before it" });
  }
  return lines;
}

/** The `hba_file` among the parameters at these paths. Spilo's hold Patroni's whole config as text. */
export function hbaFileIn(map: YamlValue, paths: readonly string[]): string {
  const found = paths.map((path) => {
    const part = valueAt(map, path);
    return part?.kind === "text" ? HBA_FILE_IN_TEXT.exec(part.text)?.[1] : textAt(part, "hba_file");
  });
  return found.find(Boolean) ?? "";
}

/** As `replace_pg_hba` in Patroni's postgresql/config.py. */
export function caveatOfHbaFile(hbaFile: string): string | false {
  return hbaFile !== "" && "hba_file is set, and Patroni ignores this list unless that is the default path";
}

/** The permanent slots of a config. Patroni knows them by three names. */
export function slotsOf(config: YamlValue): YamlValue | undefined {
  const dcs = valueAt(config, "bootstrap.dcs");
  if (isSet(dcs, "postgresql.use_slots") && !isTrue(dcs, "postgresql.use_slots")) return undefined;
  return ["permanent_replication_slots", "permanent_slots", "slots"]
    .map((name) => valueAt(dcs, name))
    .find((slots) => slots && !isEmpty(slots));
}

/** Patroni advances a permanent logical slot by a login to the slot's database. */
export function slotLogins(slots: YamlValue | undefined, superuser: string, route: "socket" | "any"): NeededLogin[] {
  const all = slots?.kind === "map" ? [...slots.entries.values()].map(({ value }) => value) : [];
  const databases = all
    .filter((slot) => isSet(slot, "plugin") && textAt(slot, "type") !== "physical")
    .map((slot) => textAt(slot, "database"));
  return [...new Set(databases)]
    .filter((database) => /^[^${}]+$/.test(database))
    .flatMap((database) =>
      login(`Patroni's upkeep of the logical slots of ${quoted(database)}`, superuser, database, route),
    );
}

function hasEmptyOwnList({ value }: Cluster): boolean {
  const own = valueAt(value, OWN);
  return own !== undefined && isEmpty(own);
}

export const patroni: Platform = {
  name: "Patroni",
  readFrom: "3.0.2 and 4.1.5",
  owns: ({ value, path }) => path.length === 0 && (isSurelyPatroni(value) || isSet(value, OWN)),
  lists: PATRONI_LISTS,
  governs: (key, { value }) =>
    !FOR_ROLE.test(key) && /^(postgresql\.|bootstrap\.|pg_hba$)/.test(key) && isSurelyPatroni(value),
  linesOf: patroniLines,
  identAt: ["postgresql", "bootstrap.dcs.postgresql"],
  logins({ key }, { value }) {
    // initdb's lines come before an appended list, and a file that doesn't name the roles may be only a part.
    if (key === APPENDED) return [];
    const [superuser, replicator] = ["superuser", "replication"].map((role) =>
      textAt(value, `postgresql.authentication.${role}.username`),
    );
    const database = textAt(value, "postgresql.database") || "postgres";
    return [
      ...login("Patroni", superuser, database, "any"),
      ...login("every replica", replicator, "replication", "any"),
      ...slotLogins(slotsOf(value), superuser, "any"),
    ];
  },
  versionAt: ["postgresql.bin_dir"],
  caveats: (cluster, list) => [
    !isSurelyPatroni(cluster.value) &&
      cluster.value.entries.size > 1 &&
      "its platform isn't known, and it is taken to be Patroni's config. Another may add lines, or ignore it",
    list?.value.kind === "text" && `${AS_TEXT}. Start each rule with a dash`,
    list?.key !== OWN && "Patroni reads bootstrap once, when the cluster is made. An edit never reaches a running one",
    list?.key === DCS &&
      hasEmptyOwnList(cluster) &&
      "the empty postgresql.pg_hba overrides it, so Patroni leaves this member's file as it is",
    list?.key === APPENDED &&
      "Patroni appends it to the file that initdb wrote, whose lines come first and aren't known here",
    caveatOfHbaFile(hbaFileIn(cluster.value, PARAMETERS)),
  ],
  unread: (cluster, list) => ({
    hba_file: hbaFileIn(cluster.value, PARAMETERS),
    "the empty postgresql.pg_hba": hasEmptyOwnList(cluster) ? "set" : "",
    "what initdb writes above the rules":
      list?.key === APPENDED ? `initdb ${flatten(valueAt(cluster.value, "bootstrap.initdb"))}` : "",
  }),
};
