// Finds every role with an md5 secret for which a SCRAM line decides some connection. A server may have thousands,
// so they go through the lines together, as a set with one bit for each.
import { TRANSPORT_BITS, linesOf, type Line, type Reach } from "../sets/lines";
import { matchesHostName } from "../sets/match";
import { RoleGraph } from "../sets/roles";
import { catalogFacts } from "../../catalog/lookup";
import type { Catalog } from "../../catalog/types";
import { append } from "../../hba/collections";
import { containsBits, intersectBits, type Bits } from "../../hba/ip";
import type { HbaDocument, Item, Rule } from "../../hba/model";
import { compileRegex, type Regex } from "../../hba/regex";
import type { Version } from "../../hba/versions";

type RoleSet = bigint;
const NOBODY: RoleSet = 0n;

/** A role is followed no further, since thousands of roles may each meet thousands of lines. */
export const MAX_STRANDING_LINES = 5;

/** Null is physical replication. */
type Database = string | null;

/** An earlier line's network, and the roles that it takes there. */
interface Taker {
  readonly network: Bits;
  readonly roles: RoleSet;
}

class Md5Roles {
  readonly everyone: RoleSet;
  private readonly byName = new Map<string, RoleSet>();
  private readonly byGroup = new Map<string, RoleSet>();
  private readonly byRegex = new Map<string, RoleSet>();

  constructor(
    readonly names: readonly string[],
    graph: RoleGraph,
    private readonly version: Version,
  ) {
    this.everyone = (1n << BigInt(names.length)) - 1n;
    for (const [index, name] of names.entries()) {
      const bit = 1n << BigInt(index);
      this.byName.set(name, bit);
      for (const group of graph.groupsOf(name)) this.byGroup.set(group, (this.byGroup.get(group) ?? NOBODY) | bit);
    }
  }

  named(name: string): RoleSet {
    return this.byName.get(name) ?? NOBODY;
  }

  namesOf(roles: RoleSet): string[] {
    return [...roles.toString(2)].reverse().flatMap((bit, index) => (bit === "1" ? this.names[index] : []));
  }

  /** `ifUnsure` says whether a late value, or a pattern that can't be tried, counts as a match. */
  matching(users: readonly Item[], ifUnsure: boolean): RoleSet {
    let roles = NOBODY;
    for (const { kind, value, late } of users) {
      if (late && !ifUnsure) continue;
      if (kind === "all" || late) return this.everyone;
      if (kind === "name") roles |= this.named(value);
      if (kind === "member") roles |= this.byGroup.get(value) ?? NOBODY;
      if (kind === "regex") roles |= this.matchingRegex(value, ifUnsure);
    }
    return roles;
  }

  /** Those for whom the list matches `database`. */
  reaching(databases: readonly Item[], database: Database, ifUnsure: boolean): RoleSet {
    if (database === null) return databases.some(({ kind }) => kind === "replication") ? this.everyone : NOBODY;
    let roles = NOBODY;
    for (const { kind, value, late } of databases) {
      if (late && !ifUnsure) continue;
      if (kind === "all" || late || (kind === "name" && value === database)) return this.everyone;
      if (kind === "regex" && (this.regex(value).test(database) ?? ifUnsure)) return this.everyone;
      if (kind === "sameuser") roles |= this.named(database);
      if (kind === "samerole") roles |= this.byGroup.get(database) ?? NOBODY;
    }
    return roles;
  }

  private matchingRegex(source: string, ifUnsure: boolean): RoleSet {
    const key = `${ifUnsure} ${source}`;
    let roles = this.byRegex.get(key);
    if (roles === undefined) {
      const regex = this.regex(source);
      roles = NOBODY;
      for (const [name, bit] of this.byName) if (regex.test(name) ?? ifUnsure) roles |= bit;
      this.byRegex.set(key, roles);
    }
    return roles;
  }

  private regex(source: string): Regex {
    // A line with an invalid regex never becomes a rule.
    return compileRegex(source, this.version) as Regex;
  }
}

/** Each such role, with the first few SCRAM lines that it can reach. */
export function strandedMd5Roles(document: HbaDocument, catalog: Catalog): Map<string, Rule[]> {
  const found = new Map<string, Rule[]>();
  const names = catalog.roles.filter(({ login, password }) => login && password === "md5").map(({ name }) => name);
  if (names.length === 0) return found;
  const roles = new Md5Roles(names, new RoleGraph(catalogFacts(catalog), () => false), document.version);
  const existing = catalog.databases.map(({ name }) => name);
  const earlier: { line: Line; users: RoleSet }[] = [];
  let remaining = roles.everyone;
  // Most lines are the first to name their roles, and so have no rivals to look for.
  let met = NOBODY;
  for (const line of linesOf(document)) {
    if (!line.rule) continue;
    const isScram = line.method === "scram-sha-256";
    const users = roles.matching(line.users, isScram) & remaining;
    if (users === NOBODY) continue;
    const before = (users & met) === NOBODY ? [] : earlier;
    met |= users;
    if (!isScram) {
      earlier.push({ line, users });
      continue;
    }
    const rivals = before.filter((other) => mayTakeFrom(other.line, line) && (other.users & users) !== NOBODY);
    let stranded = NOBODY;
    for (const database of databasesOf(line, existing, () => roles.namesOf(users))) {
      if (stranded === users) break;
      const candidates = users & ~stranded & roles.reaching(line.databases, database, true);
      if (candidates === NOBODY) continue;
      for (const transport of Object.values(TRANSPORT_BITS)) {
        if (!(line.transports & transport)) continue;
        const takers: Taker[] = [];
        for (const rival of rivals) {
          if (!(rival.line.transports & transport)) continue;
          const reaching = roles.reaching(rival.line.databases, database, false);
          if (reaching === NOBODY) continue;
          for (const network of rival.line.reach.networks) takers.push({ network, roles: rival.users & reaching });
        }
        for (const network of line.reach.networks) stranded |= notTaken(candidates, network, takers);
      }
    }
    if (stranded === NOBODY) continue;
    for (const role of roles.namesOf(stranded)) {
      append(found, role, line.rule);
      if (found.get(role)!.length === MAX_STRANDING_LINES) remaining &= ~roles.named(role);
    }
    earlier.push({ line, users: stranded & roles.matching(line.users, false) });
  }
  return found;
}

/** Those that exist, and those that the line is written for, since they may be created next. */
function databasesOf(line: Line, existing: readonly string[], userNames: () => string[]): Set<Database> {
  const databases = line.databases.flatMap(({ kind, value }): readonly Database[] => {
    if (kind === "replication") return [null];
    if (kind === "name") return [value];
    return kind === "sameuser" || kind === "samerole" ? [...existing, ...userNames()] : existing;
  });
  return new Set(databases);
}

function mayTakeFrom(earlier: Line, line: Line): boolean {
  if (!(earlier.transports & line.transports) || !holdsInItsNetworks(earlier.reach, line.reach)) return false;
  return earlier.reach.networks.some((one) => line.reach.networks.some((two) => intersectBits(one, two)));
}

/** Whether `outer` surely matches each client of `inner` that is in its networks. */
function holdsInItsNetworks(outer: Reach, inner: Reach): boolean {
  if (outer.kind === "all" || outer.kind === "network") return true;
  if (outer.kind === "hostname") return inner.kind === "hostname" && matchesHostName(outer.value, inner.value);
  return outer.kind === inner.kind || (outer.kind === "samenet" && inner.kind === "samehost");
}

/** The roles for which some address of `network` is taken by no earlier line. It halves the network as needed. */
function notTaken(candidates: RoleSet, network: Bits, takers: readonly Taker[]): RoleSet {
  let left = candidates;
  const overlapping = takers.filter((taker) => intersectBits(taker.network, network) !== undefined);
  for (const taker of overlapping) if (containsBits(taker.network, network)) left &= ~taker.roles;
  const partial = overlapping.filter((taker) => (taker.roles & left) !== NOBODY);
  if (partial.length === 0) return left;

  // Split at the first bit that a taker fixes and the network doesn't. A "*" is a gap in a mask.
  const other = partial[0].network;
  let bit = 1;
  while (other[bit] === "*" || (network[bit] ?? "*") !== "*") bit++;
  const half = (value: string): Bits => network.slice(0, bit).padEnd(bit, "*") + value + network.slice(bit + 1);
  const inFarHalf = notTaken(left, half(other[bit] === "0" ? "1" : "0"), partial);
  return inFarHalf === left ? left : inFarHalf | notTaken(left & ~inFarHalf, half(other[bit]), partial);
}
