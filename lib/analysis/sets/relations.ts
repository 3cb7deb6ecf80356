import { containsBits, intersectBits } from "../../hba/ip";
import type { Item } from "../../hba/model";
import { isName, itemsFor, type Box, type Entry, type Reach, type Route } from "./lines";
import { literalsAgree } from "./literal-index";
import { loopbackHolding } from "./loopback";
import { YES, matchItem, matchesHostName } from "./match";
import { someNames } from "./name-search";
import type { World } from "./world";

/** False only where the two surely share no name. `subject` is the item under judgement. */
function itemsMayOverlap(subject: Item, other: Item, world: World): boolean {
  // An unread file is judged as the list of names that it nearly always is, but above a line it may hold anything.
  if (subject.kind === "replication") return other.kind === "replication" || other.kind === "file";
  if (other.kind === "replication") return false;
  if (subject.late || other.late) return true;
  if (subject.kind === "name") return mayMatchName(other, subject.value, world);
  if (other.kind === "name") return mayMatchName(subject, other.value, world);
  if (subject.kind !== "regex" || other.kind !== "regex") return true;
  return literalsAgree(world.regex(subject), world.regex(other));
}

function mayMatchName(item: Item, name: string, world: World): boolean {
  if (item.kind === "regex") return world.regex(item).test(name) !== false;
  return item.kind !== "name" || item.value === name;
}

/** The items of a list that may overlap `subject`. */
export function overlappingItems(subject: Item, items: readonly Item[], world: World): Item[] {
  const near = isName(subject) ? itemsFor(items, subject.value) : items;
  return near.filter((item) => itemsMayOverlap(subject, item, world));
}

function listsMayOverlap(subjects: readonly Item[], others: readonly Item[], world: World): boolean {
  const relevant = others.length === 1 && isName(others[0]) ? itemsFor(subjects, others[0].value) : subjects;
  world.spend(relevant.length);
  for (const subject of relevant) {
    for (const other of isName(subject) ? itemsFor(others, subject.value) : others) {
      if (itemsMayOverlap(subject, other, world)) return true;
    }
  }
  return false;
}

function reachesMayOverlap(one: Reach, other: Reach): boolean {
  for (const mine of one.networks) {
    for (const theirs of other.networks) if (intersectBits(mine, theirs) !== undefined) return true;
  }
  return false;
}

/** In transports and address, whatever the names are. */
export function routesMayOverlap(one: Route, other: Route): boolean {
  return (one.transports & other.transports) !== 0 && reachesMayOverlap(one.reach, other.reach);
}

export function boxesMayOverlap(subject: Box, other: Box, world: World): boolean {
  return (
    routesMayOverlap(subject, other) &&
    listsMayOverlap(subject.databases, other.databases, world) &&
    listsMayOverlap(subject.users, other.users, world)
  );
}

function plainlyContains(outer: Item, inner: Item): boolean {
  if (outer.kind === "all") return inner.kind !== "replication";
  return outer.kind === inner.kind && outer.value === inner.value && outer.late === inner.late;
}

function isPlain(item: Item): boolean {
  return item.kind === "all" || item.kind === "replication" || isName(item);
}

/** The two names are compared as a pair, since `sameuser` and `samerole` tie one to the other. */
function containsNames(outer: Entry, inner: Entry, world: World): boolean {
  if (plainlyContains(outer.database, inner.database) && plainlyContains(outer.user, inner.user)) return true;
  if (isPlain(outer.database) && isPlain(outer.user) && isPlain(inner.database) && isPlain(inner.user)) return false;
  return !someNames([inner], 0, world, (names) => {
    world.spend(5);
    return (
      matchItem(outer.database, "database", names, 0, world) !== YES ||
      matchItem(outer.user, "user", names, 0, world) !== YES
    );
  });
}

/** Whatever the unknown facts are. `family` narrows it to one IP family. */
function containsReach(outer: Reach, inner: Reach, family?: string): boolean {
  const networks = family ? inner.networks.filter((network) => network[0] === family) : inner.networks;
  if (outer.kind === "all" || networks.length === 0) return true;
  if (!networks.every((network) => outer.networks.some((around) => containsBits(around, network)))) return false;
  if (outer.kind === "network" || (outer.kind === "samenet" && inner.kind === "samehost")) return true;
  if (networks.every((network) => loopbackHolding(outer, network))) return true;
  if (outer.kind !== inner.kind) return false;
  return outer.kind === "hostname" ? matchesHostName(outer.value, inner.value) : outer.value === inner.value;
}

/** In transports and address, whatever the unknown facts are. */
export function containsRoute(outer: Route, inner: Route): boolean {
  return (inner.transports & ~outer.transports) === 0 && containsReach(outer.reach, inner.reach);
}

/** In database, user and address, whatever the unknown facts are. `family` narrows it to one IP family. */
function contains(outer: Entry, inner: Entry, family: string | undefined, world: World): boolean {
  return containsReach(outer.reach, inner.reach, family) && containsNames(outer, inner, world);
}

function familyOf({ reach }: Entry): string | undefined {
  return reach.kind === "network" ? reach.value[0] : undefined;
}

export function isBroader(taker: Entry, entry: Entry, world: World): boolean {
  const family = familyOf(entry);
  return contains(taker, entry, family, world) && !contains(entry, taker, family, world);
}

/** Unlike `isBroader`, this counts the transports too. */
export function isException(taker: Entry, entry: Entry, world: World): boolean {
  const hasOtherTransports = (taker.transports & world.transports & ~entry.transports) !== 0;
  return !hasOtherTransports && contains(entry, taker, familyOf(entry), world);
}

export function hasSameConnections(taker: Entry, entry: Entry, world: World): boolean {
  const sameTransports = ((taker.transports ^ entry.transports) & world.transports) === 0;
  return sameTransports && contains(taker, entry, undefined, world) && contains(entry, taker, undefined, world);
}
