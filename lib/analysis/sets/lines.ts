import { LOOPBACKS, MAPPED_PREFIX, type Bits } from "../../hba/ip";
import type { ClientAddress, ConnectionType, HbaDocument, IncludeLine, Item, Method } from "../../hba/model";
import type { Rule, SourceLine } from "../../hba/model";
import { ALL, REPLICATION } from "../../hba/read/parse-names";
import { has, type Version } from "../../hba/versions";
import { THRESHOLDS } from "./thresholds";
import type { Transport } from "../types";
import { outcomeOf, unknownOutcome, type Outcome } from "./outcome";

export const TRANSPORT_BITS: Readonly<Record<Transport, number>> = { plain: 1, ssl: 2, gssenc: 4, local: 8 };
export const { plain: PLAIN, ssl: SSL, gssenc: GSSENC, local: LOCAL } = TRANSPORT_BITS;
export const TCP = PLAIN | SSL | GSSENC;

/** Mirrors the tests of the connection type in `check_hba` in hba.c. */
const TRANSPORTS_OF: Readonly<Record<ConnectionType, number>> = {
  local: LOCAL,
  host: TCP,
  hostssl: SSL,
  hostnossl: PLAIN | GSSENC,
  hostgssenc: GSSENC,
  hostnogssenc: PLAIN | SSL,
};

/** The clients that an address field admits: those inside `networks` of which the fact that `kind` names is true. */
export interface Reach {
  readonly kind: ClientAddress["kind"];
  /** A host name is in lower case. */
  readonly value: string;
  readonly networks: readonly Bits[];
}

const BOTH_FAMILIES: readonly Bits[] = ["4", "6"];
export const ANYWHERE: Reach = { kind: "all", value: "", networks: BOTH_FAMILIES };

/** A set of connections: each transport with each database item, each user item and the reach. */
export interface Box {
  /** A sum of TRANSPORT_BITS. */
  readonly transports: number;
  readonly databases: readonly Item[];
  readonly users: readonly Item[];
  readonly reach: Reach;
}

/** How clients arrive: a box apart from its names. */
export type Route = Pick<Box, "transports" | "reach">;

export function routeKey({ transports, reach }: Route): string {
  return `${transports} ${reach.kind} ${reach.value}`;
}

/** A box of one database item and one user item. */
export interface Entry {
  readonly transports: number;
  readonly database: Item;
  readonly user: Item;
  readonly reach: Reach;
}

export interface Line extends Box {
  readonly position: number;
  readonly source: SourceLine;
  /** Absent for an include that couldn't be read, which stands for an unknown set with an unknown outcome. */
  readonly rule?: Rule;
  readonly method: Method | "include";
  readonly outcome: Outcome;
}

export function entryOf({ transports, reach }: Route, { database, user }: Pick<Entry, "database" | "user">): Entry {
  return { transports, database, user, reach };
}

export function lowerCaseAscii(text: string): string {
  return text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

export function reachOf(address: ClientAddress | undefined, version: Version): Reach {
  if (!address || address.kind === "all") return ANYWHERE;
  const { kind, bits } = address;
  if (bits) {
    const isMappedToo = bits[0] === "4" && has(version, "IPv4 matches mapped clients");
    return { kind, value: bits, networks: isMappedToo ? [bits, MAPPED_PREFIX + bits.slice(1)] : [bits] };
  }
  const value = kind === "hostname" ? lowerCaseAscii(address.value) : address.value;
  return { kind, value, networks: kind === "hostname" && value === "localhost" ? LOOPBACKS : BOTH_FAMILIES };
}

/** An unknown set of connections of any kind. Whether one is in it is kept as a fact about its user. */
function unreadLine(include: IncludeLine, position: number): Line {
  const value = `include ${include.target}`;
  return {
    transports: TCP | LOCAL,
    databases: [ALL, REPLICATION],
    users: [{ kind: "file", value }],
    reach: ANYWHERE,
    position,
    source: include,
    rule: undefined,
    method: "include",
    outcome: unknownOutcome(value),
  };
}

export function linesOf({ rules, includes, version }: HbaDocument): Line[] {
  const lines: Line[] = [];
  const unread = includes.filter((include) => include.unread).reverse();
  for (let index = 0; index <= rules.length; index++) {
    while (unread.length > 0 && unread.at(-1)!.position === index) lines.push(unreadLine(unread.pop()!, lines.length));
    if (index === rules.length) break;
    const rule = rules[index];
    lines.push({
      transports: TRANSPORTS_OF[rule.type],
      databases: rule.databases,
      users: rule.users,
      reach: reachOf(rule.address, version),
      position: lines.length,
      source: rule,
      rule,
      method: rule.method,
      outcome: outcomeOf(rule, version),
    });
  }
  return lines;
}

/** The numbers of the top file's lines that hold several rules. No step can take one of those alone. */
export function sharedLinesOf({ file, rules }: HbaDocument): Set<number> {
  const numbers = rules.filter((rule) => rule.file === file).map(({ line }) => line);
  return new Set(numbers.filter((number, at) => number === numbers[at - 1]));
}

/** A copy at another position. A spread would give it another shape, which slows all code that reads lines. */
export function lineAt(line: Line, position: number, databases = line.databases, users = line.users): Line {
  const { transports, reach, source, rule, method, outcome } = line;
  return { transports, databases, users, reach, position, source, rule, method, outcome };
}

export function isName(item: Item): boolean {
  return item.kind === "name" && !item.late;
}

interface SplitList {
  readonly names: ReadonlyMap<string, Item>;
  readonly others: readonly Item[];
}
const splitLists = new WeakMap<readonly Item[], SplitList>();

export function splitList(items: readonly Item[]): SplitList {
  let split = splitLists.get(items);
  if (!split) {
    const names = new Map(items.filter(isName).map((item) => [item.value, item]));
    splitLists.set(items, (split = { names, others: items.filter((item) => !isName(item)) }));
  }
  return split;
}

/** The items that can matter to one name, found without reading a long list. */
export function itemsFor(items: readonly Item[], name: string | undefined): readonly Item[] {
  if (items.length <= THRESHOLDS.shortList) return items;
  const { names, others } = splitList(items);
  const named = name === undefined ? undefined : names.get(name);
  return named ? [named, ...others] : others;
}
