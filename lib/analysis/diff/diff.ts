import type { Facts, Connection, Gate } from "../types";
import type { HbaDocument } from "../../hba/model";
import { REPLICATION } from "../../hba/read/parse-names";
import { has } from "../../hba/versions";
import { boxOf, someEntry, someEntryOverlapping } from "../sets/entries";
import { LineIndex } from "../search/line-index";
import { itemKey } from "../sets/item-keys";
import { linesOf, type Entry, type Line } from "../sets/lines";
import { DENIED } from "../sets/outcome";
import type { Point } from "../sets/match";
import { findPoint, findWitness, type Blocker, type Witness } from "../search/search";
import { World } from "../sets/world";
import { CHANGE_KINDS, isKindCertain, kindOf, type ChangeKind } from "./kind";

export type { ChangeKind } from "./kind";

export interface DecidingLine {
  readonly file: string;
  readonly line: number;
  /** `include` for an include that couldn't be read, whose rules are unknown. */
  readonly method: string;
}

/** Some connections that one line decided before, and another decides now, with another outcome. */
export interface Change {
  readonly kind: ChangeKind;
  readonly witness: Connection;
  /** False where it holds only for some values of unknown facts. */
  readonly certain: boolean;
  /** Null where no line matches. */
  readonly from: DecidingLine | null;
  readonly to: DecidingLine | null;
  /** Where the catalogs make the change: the gate that opened or closed, or that the users' being superusers changed. */
  readonly cause?: Gate | "superuser";
  /** With `cause`: it holds for every pair of these users and databases. `null` is physical replication. */
  readonly users?: readonly string[];
  readonly databases?: readonly (string | null)[];
}

export interface Diff {
  readonly equivalent: boolean;
  readonly changes: readonly Change[];
}

/** A change with all that is needed to put it in words. */
export interface LineChange extends Witness {
  readonly kind: ChangeKind;
  readonly from: Line | undefined;
  readonly to: Line | undefined;
}

/** Equal for lines that mean the same. */
function identity({ transports, databases, users, reach, outcome }: Line): string {
  let key = `${transports}\0${reach.kind}\0${reach.value}\0${outcome.toString()}`;
  for (const item of databases) key += `\0d${itemKey(item)}`;
  for (const item of users) key += `\0u${itemKey(item)}`;
  return key;
}

/** A line that repeats an earlier one decides nothing, so only the first counts. */
function byIdentity(lines: readonly Line[]): Map<string, Line> {
  const distinct = new Map<string, Line>();
  for (const line of lines) {
    const key = identity(line);
    if (!distinct.has(key)) distinct.set(key, line);
  }
  return distinct;
}

/** The most lines that both files have in the same order, each with its twin: a longest increasing subsequence. */
function unmovedLines(before: ReadonlyMap<string, Line>, after: ReadonlyMap<string, Line>): Map<Line, Line> {
  interface Link {
    readonly old: Line;
    readonly now: Line;
    readonly previous: Link | undefined;
  }
  const tails: Link[] = [];
  for (const [key, old] of before) {
    const now = after.get(key);
    if (!now) continue;
    let [low, high] = [0, tails.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (tails[middle].now.position < now.position) low = middle + 1;
      else high = middle;
    }
    tails[low] = { old, now, previous: tails[low - 1] };
  }
  const unmoved = new Map<Line, Line>();
  for (let link = tails.at(-1); link; link = link.previous) unmoved.set(link.old, link.now).set(link.now, link.old);
  return unmoved;
}

/** The search takes an unread `@file` of databases for a list of names. It may hold the keyword `replication` too. */
function partsOf(entry: Entry, { version }: World): Entry[][] {
  const mayReplicate = entry.database.kind === "file" && has(version, "replication");
  return mayReplicate ? [[entry], [entry, { ...entry, database: REPLICATION }]] : [[entry]];
}

/** No line past this position decides any of the part, since the one there matches all of it. `sample` is in the part. */
function lastDecider(index: LineIndex, part: readonly Entry[], sample: Point, world: World): number {
  const first = index.decider(sample);
  const isWhole = first?.rule && !findPoint(world, part, new LineIndex(world, [first]).blocker());
  return isWhole ? first.position : Infinity;
}

export interface Trial {
  /** It knows the lines of both files, and its budget pays for the search. */
  readonly world: World;
  /** The search ends at such a change, which leaves the list incomplete. */
  readonly isEnough: (change: LineChange) => boolean;
}

/** One change for each pair of deciding lines whose outcomes differ, grants and weakenings first. */
export function findChanges(before: HbaDocument, after: HbaDocument, facts: Facts = {}, trial?: Trial): LineChange[] {
  const [oldByKey, newByKey] = [before, after].map((document) => byIdentity(linesOf(document)));
  const [oldLines, newLines] = [[...oldByKey.values()], [...newByKey.values()]];
  const world =
    trial?.world ?? new World(after.file, Math.max(before.version, after.version), [...oldLines, ...newLines], facts);
  const [oldIndex, newIndex] = [new LineIndex(world, oldLines), new LineIndex(world, newLines)];
  const changes = new Map<string, LineChange>();
  let hasEnough = false;

  /** True once the pair is settled. */
  const attempt = (from: Line | undefined, to: Line | undefined, entries: readonly Entry[]): boolean => {
    const key = `${from?.position} ${to?.position}`;
    if (changes.get(key)?.certain) return true;
    const [oldEarlier, newEarlier] = [oldIndex.blocker(from?.position), newIndex.blocker(to?.position)];
    const blocker: Blocker = (point) => oldEarlier(point) ?? newEarlier(point);
    const found = findWitness(world, entries, blocker);
    if (!found) return false;
    const change = { kind: kindOf(from, to), from, to, ...found };
    if (found.certain || !changes.has(key)) changes.set(key, change);
    hasEnough ||= trial?.isEnough(change) ?? false;
    return found.certain;
  };

  // Unmoved lines keep their order, so every change involves a line that was added, removed or moved.
  const unmoved = unmovedLines(oldByKey, newByKey);
  for (const isOld of [true, false]) {
    const [own, other] = isOld ? [oldIndex, newIndex] : [newIndex, oldIndex];
    for (const line of isOld ? oldLines : newLines) {
      if (hasEnough || unmoved.has(line)) continue;
      let nearby: Line[] | undefined;
      const around = (): Line[] => (nearby ??= [...own.overlapping(line), ...other.overlapping(line)]);
      const against = (counterpart: Line | undefined, entries: readonly Entry[]): boolean =>
        isOld ? attempt(line, counterpart, entries) : attempt(counterpart, line, entries);
      /** Of the connections that are in all of `part`. */
      const comparePart = (part: readonly Entry[]): boolean => {
        const entry = part.at(-1)!;
        const sample = findPoint(world, part, own.blocker(line.position));
        if (!sample) return false;
        const last = lastDecider(other, part, sample, world);
        if (line.outcome !== DENIED) against(undefined, part);
        const compare = (counterpart: Line): boolean => {
          // If the counterpart also stands above this line in its own file, none of its connections reach this line.
          const twin = unmoved.get(counterpart);
          if (counterpart.position > last || (twin?.rule && twin.position < line.position)) return false;
          someEntryOverlapping(counterpart, entry, world, around, (match) => against(counterpart, [...part, match]));
          return hasEnough;
        };
        return other.someOverlapping(boxOf(entry), compare, [line.outcome]);
      };
      someEntry(line, world, around, (entry) => partsOf(entry, world).some(comparePart));
    }
  }
  const position = (line: Line | undefined): number => line?.position ?? Number.MAX_SAFE_INTEGER;
  const withDoubtOfKind = (change: LineChange): LineChange =>
    isKindCertain(change.from, change.to) ? change : { ...change, certain: false };
  return [...changes.values()]
    .map(withDoubtOfKind)
    .sort(
      (a, b) =>
        CHANGE_KINDS.indexOf(a.kind) - CHANGE_KINDS.indexOf(b.kind) ||
        position(a.to) - position(b.to) ||
        position(a.from) - position(b.from),
    );
}
