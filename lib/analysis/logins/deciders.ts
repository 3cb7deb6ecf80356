import { cached } from "../../hba/collections";
import type { HbaDocument, IdentDocument, Item } from "../../hba/model";
import { ALL } from "../../hba/read/parse-names";
import { possibleRoles } from "../ident/captured-roles";
import { identityCheck } from "../ident/identity-check";
import { mappingsFor } from "../ident/mappings";
import { LineIndex } from "../search/line-index";
import { ANYWHERE, LOCAL, lineAt, linesOf, routeKey, type Line } from "../sets/lines";
import { EVERY_UNKNOWN, NO, NO_HOST_FACTS, UNKNOWN, YES, both, type NamePoint } from "../sets/match";
import { containsRoute, routesMayOverlap } from "../sets/relations";
import { World } from "../sets/world";
import type { Facts } from "../types";
import { ARRIVALS, Clients, routeOf, type Arrival } from "./arrivals";
import { matchName, namePoint, type Destination } from "./names";

/** A server's files, and who is in which role. */
export interface Ruled extends Facts {
  readonly document: HbaDocument;
  readonly ident?: IdentDocument;
}

/** A line that matches a role and a database. */
interface Met {
  readonly line: Line;
  /** False where it does only for some content of an unread file, or for some late value. */
  readonly isSure: boolean;
}

/** What the lines above leave to it. */
export interface Share extends Met {
  /** The earlier lines that surely match the names too, and some of its clients. */
  readonly takers: readonly Line[];
  /** Never empty. */
  readonly arrivals: readonly Arrival[];
}

/** The server may compare their names without regard to case, by a setting that we don't read. */
const CASELESS_METHODS: readonly string[] = ["gss", "sspi", "krb5"];

function followsUser({ databases }: Line): boolean {
  return databases.some(({ kind }) => kind === "sameuser" || kind === "samerole");
}

function isForEveryone(line: Line): boolean {
  return line.users.some(({ kind }) => kind === "all") && !followsUser(line);
}

function takesFrom(earlier: Met, line: Line): boolean {
  return earlier.isSure && earlier.line.position < line.position && routesMayOverlap(earlier.line, line);
}

function keyOfLines(lines: readonly Met[]): string {
  return lines.map(({ line, isSure }) => (isSure ? line.position : `${line.position}?`)).join();
}

function numberRoutes(lines: readonly Line[]): number[] {
  const numbers = new Map<string, number>();
  return lines.map((line) => cached(numbers, routeKey(line), () => numbers.size));
}

/** The roles that each line's map can give at most. Lines with one map share one list. */
function mappedRolesOf(lines: readonly Line[], { document: { version }, ident }: Ruled): Map<Line, readonly Item[]> {
  const byMap = new Map<string, readonly Item[]>();
  const byLine = new Map<Line, readonly Item[]>();
  for (const line of lines) {
    const check = line.rule && identityCheck(line.rule, version);
    if (!ident || check?.map === undefined || CASELESS_METHODS.includes(line.method)) continue;
    if (!byMap.has(check.map)) {
      const grants = mappingsFor(check, ident, version)!.map(({ grant }) => grant);
      const roles = grants.flatMap((grant) =>
        grant.kind === "stop" ? [] : grant.kind === "roles" ? grant.roles : possibleRoles(grant),
      );
      byMap.set(check.map, roles);
    }
    byLine.set(line, byMap.get(check.map)!);
  }
  return byLine;
}

/**
 * Which lines decide for a real role on a real database. The lines for every user are judged once for all
 * databases that they treat alike, and again for a role only where one of its own lines takes from them.
 */
export class Deciders {
  private readonly world: World;
  private readonly forEveryone: readonly Line[];
  /** The other lines, by their users alone. */
  private readonly byUser: LineIndex;
  private readonly lines: readonly Line[];
  private readonly hasSameName: boolean;
  private readonly mappedRoles: ReadonlyMap<Line, readonly Item[]>;
  private readonly maps: readonly (readonly Item[])[];
  private readonly ownLines = new Map<string, readonly Met[]>();
  private readonly commonShares = new Map<Destination, readonly Share[]>();
  private readonly sharesByLines = new Map<string, readonly Share[]>();
  /** For each line, a number that those with its route share. */
  private readonly routes: readonly number[];
  /** By the routes of a line and of its takers. */
  private readonly arrivals = new Map<string, readonly Arrival[]>();

  /** It answers only about `databases`. */
  constructor(
    ruled: Ruled,
    private readonly databases: ReadonlySet<Destination>,
  ) {
    const { file, version } = ruled.document;
    this.lines = linesOf(ruled.document);
    this.routes = numberRoutes(this.lines);
    const world = (this.world = new World(file, version, this.lines, ruled));
    const wanted = [...databases].map((database) => namePoint("", database, world));
    const relevant = this.lines.filter(
      (line) => followsUser(line) || wanted.some((names) => matchName(line.databases, "database", names, world) !== NO),
    );
    this.forEveryone = relevant.filter(isForEveryone);
    const others = relevant.filter((line) => !isForEveryone(line));
    this.byUser = new LineIndex(
      world,
      others.map((line) => ({ ...lineAt(line, line.position, [ALL]), transports: LOCAL, reach: ANYWHERE })),
    );
    this.hasSameName = others.some(followsUser);
    this.mappedRoles = mappedRolesOf(relevant, ruled);
    this.maps = [...new Set(this.mappedRoles.values())];
  }

  /** Equal for roles that the rules and the maps treat alike. */
  keyOf(role: string): string {
    const groups = this.hasSameName ? [...this.world.roles.groupsOf(role)] : [];
    return JSON.stringify([
      keyOfLines(this.linesOf(role)),
      groups.filter((name) => this.databases.has(name)),
      this.maps.map((roles) => this.isAmong(role, roles)),
    ]);
  }

  namesOf(role: string, database: Destination): NamePoint {
    return namePoint(role, database, this.world);
  }

  /** False where the line's map lets no outside name be this role. */
  mayMap(line: Line, role: string): boolean {
    const roles = this.mappedRoles.get(line);
    return !roles || this.isAmong(role, roles);
  }

  /** Of each line that decides any connection of the pair, in no fixed order. */
  sharesOf(role: string, database: Destination): readonly Share[] {
    const common = this.commonSharesOf(database);
    const names = this.namesOf(role, database);
    const own = this.linesOf(role).flatMap(({ line, isSure }): Met[] => {
      const match = both(isSure ? YES : UNKNOWN.file, matchName(line.databases, "database", names, this.world));
      return match === NO ? [] : [{ line, isSure: match === YES }];
    });
    if (own.length === 0) return common;
    const among = (lines: readonly Met[], { line }: Met): Line[] =>
      lines.filter((earlier) => takesFrom(earlier, line)).map((earlier) => earlier.line);
    const narrowed = common.map((share) => {
      const takers = among(own, share);
      if (takers.length === 0) return share;
      // One line of a role's own often hides many that are for everyone.
      if (takers.some((taker) => containsRoute(taker, share.line))) return undefined;
      return this.shareOf(share, [...share.takers, ...takers]);
    });
    const added = own.map((met) => this.shareOf(met, [...among(common, met), ...among(own, met)]));
    return [...narrowed, ...added].filter((share) => share !== undefined);
  }

  private isAmong(role: string, roles: readonly Item[]): boolean {
    return matchName(roles, "user", this.namesOf(role, null), this.world) !== NO;
  }

  /** Those that aren't for everyone, and whose users hold the role. */
  private linesOf(role: string): readonly Met[] {
    const known = this.ownLines.get(role);
    if (known) return known;
    const names = this.namesOf(role, role);
    const point = { transport: LOCAL, names, ip: "", host: NO_HOST_FACTS, open: EVERY_UNKNOWN & ~UNKNOWN.roles };
    const met: Met[] = [];
    this.byUser.someMatching(point, ({ position, users }) => {
      met.push({ line: this.lines[position], isSure: matchName(users, "user", names, this.world) === YES });
      return false;
    });
    met.sort((a, b) => a.line.position - b.line.position);
    this.ownLines.set(role, met);
    return met;
  }

  private commonSharesOf(database: Destination): readonly Share[] {
    const known = this.commonShares.get(database);
    if (known) return known;
    const names = this.namesOf("", database);
    const met = this.forEveryone.flatMap((line): Met[] => {
      const match = matchName(line.databases, "database", names, this.world);
      return match === NO ? [] : [{ line, isSure: match === YES }];
    });
    const shares = cached(this.sharesByLines, keyOfLines(met), () => this.sharesAmong(met));
    this.commonShares.set(database, shares);
    return shares;
  }

  private sharesAmong(lines: readonly Met[]): Share[] {
    // A world of its own gives each database its own budget.
    const earlier = new LineIndex(new World(this.world.file, this.world.version, [], {}));
    return lines.flatMap((met) => {
      const route = routeOf(met.line);
      const share = this.shareOf(
        met,
        earlier.overlapping(route).map(({ position }) => this.lines[position]),
      );
      if (share?.isSure) earlier.add(route);
      return share ?? [];
    });
  }

  /** Undefined where the takers leave it nothing. */
  private shareOf({ line, isSure }: Met, takers: readonly Line[]): Share | undefined {
    const key = `${this.routes[line.position]} ${takers.map(({ position }) => this.routes[position]).join()}`;
    const arrivals = cached(this.arrivals, key, () => {
      const clients = new Clients([line], takers, this.world.version);
      return ARRIVALS.filter((arrival) => clients.find(arrival));
    });
    return arrivals.length > 0 ? { line, isSure, takers, arrivals } : undefined;
  }
}
