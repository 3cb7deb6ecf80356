import { cached } from "../../hba/collections";
import type { Item } from "../../hba/model";
import type { Regex } from "../../hba/regex";
import { fileUnder, type Bucket } from "../sets/buckets";
import { itemKey } from "../sets/item-keys";
import { isName, routeKey, type Line, type Route } from "../sets/lines";
import { DENIED } from "../sets/outcome";
import { routesMayOverlap } from "../sets/relations";
import { THRESHOLDS } from "../sets/thresholds";
import type { World } from "../sets/world";
import { isSearchableItem } from "./by-item";
import { Excerpt } from "./excerpt";
import { RELATION, canBeSurveyed, relationTo, type ListOutline } from "./item-relation";
import type { LineIndex } from "./line-index";

/** What the lines above mean for one entry. */
export interface SurveyedEntry {
  readonly database: Item;
  readonly user: Item;
  /** Undefined where only a search can tell. */
  excerpt: Excerpt | undefined;
  /** The real lines that the excerpt's stand for, the last one first. */
  above: LineChain | undefined;
  /** The excerpt leaves out some line that matches the entry only if a user is in some group. */
  mayLoseClients: boolean;
  /** One of those lines is `trust`, and the entry isn't. */
  mayLoseToTrust: boolean;
  /** One admits by another method, or with other options. */
  mayLoseToOtherMethod: boolean;
}

interface LineChain {
  readonly line: Line;
  readonly previous: LineChain | undefined;
}

/** A line apart from the names in its lists. Lines with equal outlines share the object. */
interface Outline {
  /** The first that had it. */
  readonly line: Line;
  readonly databases: ListOutline;
  readonly users: ListOutline;
  /** The same for outlines with equal routes and outcomes. */
  readonly id: number;
}

/** The lines that may match a database, and what each one's list is to it. */
interface DatabaseLines {
  readonly numbers: readonly number[];
  /** Undefined where each of them just names it. */
  readonly relations: readonly number[] | undefined;
}

/** Each survey files the lines anew, which takes memory. */
const MAX_ROUTE_SURVEYS = 16;
const SURE = RELATION.same | RELATION.wider;

/** Picks the survey for a line. A route that many lines share gets one that holds only the lines which overlap it. */
export class ListSurveys {
  private readonly general: ListSurvey;
  private readonly byRoute = new Map<string, ListSurvey>();
  private readonly lineCounts = new Map<string, number>();

  constructor(
    private readonly world: World,
    private readonly above: LineIndex,
  ) {
    this.general = new ListSurvey(world, above, undefined);
  }

  /** The line's entries: the users of the first database, then those of the second. Neither list may repeat an item. */
  survey(line: Line): SurveyedEntry[] {
    const key = routeKey(line);
    const count = (this.lineCounts.get(key) ?? 0) + 1;
    this.lineCounts.set(key, count);
    if (count === THRESHOLDS.linesForOwnSurvey && this.byRoute.size < MAX_ROUTE_SURVEYS) {
      this.byRoute.set(key, new ListSurvey(this.world, this.above, line));
    }
    return (this.byRoute.get(key) ?? this.general).survey(line);
  }
}

/**
 * Reads the lines above a line with lists once for each of its names, where a search would start afresh for each
 * pair of a database and a user. Lines go by their number in `lines`, so every list of them is in ascending order.
 */
class ListSurvey {
  private linesSeen = 0;
  private readonly lines: Line[] = [];
  private readonly outlines: Outline[] = [];
  /** Each user of each surveyed line has a turn. */
  private turn = 0;
  /** For each line: the last turn whose user it names. */
  private readonly namedInTurn: number[] = [];
  /** For each line: whether its users are all names. */
  private readonly onlyNamesUsers: boolean[] = [];
  private readonly outlinesByKey = new Map<string, Outline>();
  private readonly byUser = new Map<string, Bucket<number>>();
  private readonly byDatabase = new Map<string | Regex, Bucket<number>>();
  private readonly forAnyDatabase: number[] = [];
  private readonly routesAndOutcomes = new Map<string, { id: number; emptyExcerpt: Excerpt }>();

  constructor(
    private readonly world: World,
    private readonly above: LineIndex,
    /** That of every line to be surveyed, where they share one. */
    private readonly route: Route | undefined,
  ) {}

  survey(line: Line): SurveyedEntry[] {
    const { world } = this;
    const { databases, users } = line;
    while (this.linesSeen < this.above.lines.length) this.file(this.above.lines[this.linesSeen++]);

    const forUsers = users.map(({ value }) => this.byUser.get(value)?.members ?? []);
    const linesToRead = forUsers.reduce((sum, lines) => sum + lines.length, 0);
    const isWorthIt = linesToRead <= THRESHOLDS.surveyedLinesPerEntry * databases.length * users.length;
    const { emptyExcerpt } = this.routeAndOutcomeOf(line);
    const forDatabases = databases.map((database) => (isWorthIt ? this.linesFor(database, line) : undefined));
    const entries = new Array<SurveyedEntry>(databases.length * users.length);
    for (let column = 0; column < users.length; column++) {
      const excerpt = isWorthIt && canBeSurveyed(users[column], world) ? emptyExcerpt : undefined;
      if (excerpt) this.startTurn(forUsers[column]);
      for (let row = 0; row < databases.length; row++) {
        const lines = forDatabases[row];
        const entry = newEntry(databases[row], users[column], lines && excerpt);
        if (lines && excerpt) this.readLines(entry, line, lines);
        entries[row * users.length + column] = entry;
      }
    }
    return entries;
  }

  private startTurn(linesNamingUser: readonly number[]): void {
    this.turn++;
    for (const number of linesNamingUser) this.namedInTurn[number] = this.turn;
  }

  /** Notes the lines for an entry's database that may match its user too, until no more can matter. */
  private readLines(surveyed: SurveyedEntry, line: Line, { numbers, relations }: DatabaseLines): void {
    const { namedInTurn, onlyNamesUsers, turn, world } = this;
    const { user } = surveyed;
    const isGroup = !isName(user);
    let at = 0;
    for (; at < numbers.length; at++) {
      const number = numbers[at];
      const namesUser = namedInTurn[number] === turn;
      if (!namesUser && !isGroup && onlyNamesUsers[number]) continue;
      const outline = this.outlines[number];
      world.spend(1);
      const toUser = relationTo(user, namesUser, outline.users, world);
      if (toUser !== 0) note(surveyed, line, this.lines[number], outline, relations?.[at] ?? RELATION.same, toUser);
      if (!surveyed.excerpt || surveyed.excerpt.isComplete) break;
    }
    world.spend(at >> 3);
  }

  /** Of the lines that overlap `line` in their routes. Undefined where a search would cost less. */
  private linesFor(database: Item, line: Line): DatabaseLines | undefined {
    const { world, outlines } = this;
    if (!canBeSurveyed(database, world)) return undefined;
    const filedUnder = (key: string | Regex): number[] => this.byDatabase.get(key)?.members ?? [];
    const named = filedUnder(database.value);
    if (named.length + this.forAnyDatabase.length > THRESHOLDS.surveyedLinesPerEntry * line.users.length)
      return undefined;
    const others = this.forAnyDatabase.concat(...world.regexesMatching(database.value).map(filedUnder));
    world.spend((named.length >> 2) + others.length);
    const overlapping = (numbers: number[]): number[] =>
      this.route ? numbers : numbers.filter((number) => routesMayOverlap(outlines[number].line, line));
    if (others.length === 0) return { numbers: overlapping(named), relations: undefined };
    const numbers = inOrder(overlapping(named.concat(others)));
    const relations = numbers.map((number) => {
      const { databases } = outlines[number];
      const isNamed = databases.others.length === 0 || (databases.hasNames && named.includes(number));
      return relationTo(database, isNamed, databases, world);
    });
    return { numbers, relations };
  }

  private file(line: Line): void {
    if (this.route && !routesMayOverlap(this.route, line)) return;
    const number = this.lines.length;
    this.lines.push(line);
    this.namedInTurn.push(0);
    this.onlyNamesUsers.push(line.users.every(isName));
    this.outlines.push(this.outlineOf(line));
    for (const item of line.users) if (isName(item)) fileUnder(this.byUser, item.value, number);
    let mayMatchAny = false;
    for (const item of line.databases) {
      if (isName(item)) fileUnder(this.byDatabase, item.value, number);
      else if (isSearchableItem(item, this.world)) fileUnder(this.byDatabase, this.world.regex(item), number);
      else mayMatchAny ||= item.kind !== "replication";
    }
    if (mayMatchAny) this.forAnyDatabase.push(number);
  }

  private outlineOf(line: Line): Outline {
    const { id } = this.routeAndOutcomeOf(line);
    const [databases, users] = [outlineOfList(line.databases), outlineOfList(line.users)];
    const key = `${id}\0${keyOf(databases)}\0${keyOf(users)}`;
    return cached(this.outlinesByKey, key, () => ({ line, databases, users, id }));
  }

  private routeAndOutcomeOf(line: Line): { id: number; emptyExcerpt: Excerpt } {
    const known = this.routesAndOutcomes;
    const key = `${line.outcome.toString()} ${routeKey(line)}`;
    return cached(known, key, () => ({ id: known.size, emptyExcerpt: new Excerpt(line) }));
  }
}

function outlineOfList(items: readonly Item[]): ListOutline {
  const others = items.filter((item) => !isName(item));
  return { hasNames: others.length < items.length, others };
}

function keyOf({ hasNames, others }: ListOutline): string {
  return [hasNames, ...others.map(itemKey)].join("\0");
}

/** The real lines that an entry's excerpt stands for, in order. */
export function linesAbove({ above }: SurveyedEntry): Line[] {
  const lines: Line[] = [];
  for (let link = above; link; link = link.previous) lines.push(link.line);
  return lines.reverse();
}

function inOrder(numbers: readonly number[]): number[] {
  return [...new Set(numbers)].sort((a, b) => a - b);
}

function newEntry(database: Item, user: Item, excerpt: Excerpt | undefined): SurveyedEntry {
  return {
    database,
    user,
    excerpt,
    above: undefined,
    mayLoseClients: false,
    mayLoseToTrust: false,
    mayLoseToOtherMethod: false,
  };
}

/** Records what one earlier line means for an entry of `line`. */
function note(
  surveyed: SurveyedEntry,
  line: Line,
  earlier: Line,
  outline: Outline,
  toDatabase: number,
  toUser: number,
): void {
  const { database, user, excerpt } = surveyed;
  const mayBeSameUser = toDatabase & RELATION.ifUserHasTheName && (!isName(user) || user.value === database.value);
  if (mayBeSameUser || (toDatabase | toUser) & RELATION.needsSearch) {
    surveyed.excerpt = undefined;
    return;
  }
  if (!(toDatabase & SURE)) return;
  if (toUser & SURE) surveyed.excerpt = excerpt!.with(outline.line, outline.id, toDatabase & SURE, toUser & SURE);
  if (surveyed.excerpt !== excerpt) surveyed.above = { line: earlier, previous: surveyed.above };
  if (!(toUser & RELATION.ifMember)) return;
  const { method, outcome } = outline.line;
  surveyed.mayLoseClients = true;
  if (method === "trust" && line.method !== "trust") surveyed.mayLoseToTrust = true;
  else if (outcome !== DENIED && outcome !== line.outcome) surveyed.mayLoseToOtherMethod = true;
}
