import { lookUp } from "../../catalog/lookup";
import type { Catalog, CatalogRole } from "../../catalog/types";
import { append } from "../../hba/collections";
import type { Item, Rule } from "../../hba/model";
import { databaseGate, roleGate } from "../evaluate/gates";
import { strandedMd5Roles } from "../evaluate/md5-roles";
import type { Witness } from "../search/search";
import { toConnection } from "../sets/connection";
import { isName } from "../sets/lines";
import { EVERY_UNKNOWN, NO, NO_SETS, matchItem, type NamePoint } from "../sets/match";
import { DENIED } from "../sets/outcome";
import type { World } from "../sets/world";
import type { Gate, WordedFinding } from "../types";
import { describePoint, listNames } from "../wording/connections";
import { ownFault } from "../wording/findings";
import { describeGate } from "../wording/gates";
import type { Analysis, RuleLine } from "../context/analysis";
import { findExposure } from "../context/exposure";
import { provedBy, type FindingKind, type Raised } from "../context/kind";

export const lockedOut: FindingKind = {
  code: "locked-out",
  summary: "A role can't log in by a line that is meant for it",
  help: "The line admits the role, and then the server turns it away: for its password, NOLOGIN, or a missing privilege. Mend the role, or take it off the line.",
  needs: "catalog",
  check,
};

const LISTED_ROLES = 10;

interface Stop {
  readonly user: string;
  readonly gate: Gate;
  /** Those of the line's databases on which it stops the role. */
  readonly databases: readonly Item[];
}

const named = (value: string): Item => ({ kind: "name", value });

function check(analysis: Analysis): Raised[] {
  const { document, options, ordering, liveRules, placeOf } = analysis;
  if (!ordering.withNotes) return [];
  const catalog = options.catalog!;
  const stranded = new Map<Rule, string[]>();
  for (const [role, rules] of strandedMd5Roles(document, catalog)) {
    for (const rule of rules) append(stranded, rule, role);
  }
  const lines = liveRules.filter(({ outcome }) => outcome !== DENIED);
  const raised: Raised[] = [];
  for (const [at, line] of lines.entries()) {
    const judge = (): WordedFinding[] => judgeLine(line, stranded.get(line.rule) ?? [], catalog, analysis);
    const findings = analysis.catalogSearch.world.ifAffordable(judge);
    if (findings) {
      raised.push(...findings.map((finding) => ({ finding, waivableAt: [line.rule] })));
      continue;
    }
    const cause = "from this line on, the file is too tangled to tell who is locked out";
    const finding = ownFault(lockedOut.code, placeOf(line.rule), cause, "ask pg-hba explain about a role");
    const waivableAt = lines.slice(at).map(({ rule }) => rule);
    return [...raised, { finding: { ...finding, certain: false }, waivableAt }];
  }
  return raised;
}

function judgeLine(line: RuleLine, stranded: readonly string[], catalog: Catalog, analysis: Analysis): WordedFinding[] {
  const search = analysis.catalogSearch;
  const blocker = search.live.blocker(line.position);
  const stopsOfNamed = line.users.flatMap((item) => {
    const role = isName(item) ? lookUp(catalog).roles.get(item.value) : undefined;
    return role ? stopsOf(role, line, catalog, search.world) : [];
  });
  const stopsOfMd5 = stranded.map((user): Stop => ({ user, gate: "md5-password", databases: line.databases }));
  const found = new Map<string, Stop & Witness>();
  for (const stop of [...stopsOfNamed, ...stopsOfMd5]) {
    if (found.size > LISTED_ROLES) break;
    if (found.has(stop.user)) continue;
    const box = { ...line, users: [named(stop.user)], databases: stop.databases };
    const exposure = findExposure(box, blocker, search, line.users.some(({ late }) => late) ? line : undefined);
    if (exposure) found.set(stop.user, { ...stop, ...exposure });
  }
  return found.size === 0 ? [] : [word(line, [...found.values()], catalog, analysis)];
}

/** What stops the role on each database of the line. None where it may get into one. */
function stopsOf(role: CatalogRole, line: RuleLine, catalog: Catalog, world: World): Stop[] {
  const user = role.name;
  const gateFor = (isStandby: boolean): Gate | undefined => roleGate(catalog, user, line.rule.method, isStandby);
  const stops: Stop[] = [];
  // An unread file may hold the replication keyword.
  if (line.databases.some(({ kind }) => kind === "replication" || kind === "file")) {
    const gate = gateFor(true);
    if (!gate) return [];
    stops.push({ user, gate, databases: line.databases.filter(isReplication) });
  }
  const ordinary = line.databases.filter((item) => !isReplication(item));
  // As a logical standby, it meets a standby's gates and then the database's.
  const isUnlimited = lookUp(catalog).escapesLimits(user);
  const ofRole = gateFor(isUnlimited);
  if (ofRole) return [{ user, gate: ofRole, databases: ordinary }, ...stops];
  for (const database of existingDatabases(ordinary, user, catalog, world)) {
    const gate = databaseGate(catalog, role, database);
    if (!gate || (gate === "connection-limit" && isUnlimited)) return [];
    stops.push({ user, gate, databases: [named(database)] });
  }
  // A database that is yet to be created may well let it in, and has a finding of its own.
  return ordinary.some((item) => item.kind === "name" && !lookUp(catalog).databases.has(item.value)) ? [] : stops;
}

function isReplication({ kind }: Item): boolean {
  return kind === "replication";
}

/** Those that the items may match for this user. */
function* existingDatabases(items: readonly Item[], user: string, catalog: Catalog, world: World): Iterable<string> {
  const { databases } = lookUp(catalog);
  const given = (text: string): NamePoint["user"] => ({ text, standing: "given" });
  const groups = world.roles.groupsOf(user);
  for (const item of items) {
    for (const name of isName(item) ? [item.value] : databases.keys()) {
      const names = { database: given(name), user: given(user), groups, sets: NO_SETS };
      if (databases.has(name) && matchItem(item, "database", names, EVERY_UNKNOWN, world) !== NO) yield name;
    }
  }
}

function word(
  line: RuleLine,
  all: readonly (Stop & Witness)[],
  catalog: Catalog,
  { placeOf }: Analysis,
): WordedFinding {
  const stops = all.slice(0, LISTED_ROLES);
  const first = stops.find(({ certain }) => certain) ?? stops[0];
  const wordsOf = ({ gate, point }: Stop & Witness): ReturnType<typeof describeGate> =>
    describeGate(gate, toConnection(point), catalog);
  const causes = [
    ...stops.map((stop) => wordsOf(stop).cause),
    ...(all.length > stops.length ? ["and there are more"] : []),
  ];
  const { fix } = wordsOf(first);
  return {
    ...provedBy(lockedOut.code, { point: first.point, certain: first.certain }),
    subject: placeOf(line.rule),
    predicate: `${first.certain ? "admits" : "may admit"} ${all.length === 1 ? "a role that" : "roles that"} can't log in by it: ${causes.join("; ")}`,
    example: describePoint(first.point),
    fix: all.length === 1 ? fix : `mend each, as for ${listNames("role", [first.user])}: ${fix}`,
  };
}
