import { cached, groupBy } from "../../hba/collections";
import { superusersOf } from "../../catalog/superusers";
import type { Catalog } from "../../catalog/types";
import { doubtsAbout, serverGate } from "../evaluate/gates";
import { TRANSPORT_BITS, type Line } from "../sets/lines";
import { DENIED } from "../sets/outcome";
import type { Doubt, Gate } from "../types";
import { transportsOf } from "./arrivals";
import { Deciders, type Ruled, type Share } from "./deciders";
import type { Destination } from "./names";
import { accountGate, methodOf, standingOf } from "./standing";

/** The clients of a line that reach the server, and that no earlier line turns away. */
interface Admission {
  readonly line: Line;
  /** False where the line matches only for some content of an unread file, or for some late value. */
  readonly isSure: boolean;
  readonly transports: number;
  /** The line is for other addresses too, but the server listens on none of them. */
  readonly isLoopbackOnly: boolean;
  /** The earlier lines that keep some of its clients out. */
  readonly exceptions: readonly Line[];
  readonly refusedBy?: Gate;
  /** What may stop it, and can't be told. */
  readonly doubts: readonly Doubt[];
}

/** A way in for every pair of its roles and databases, unless it has `refusedBy`. */
export interface Logins extends Admission {
  /** Equal lists are `===`. */
  readonly users: readonly string[];
  readonly databases: readonly Destination[];
  /** They are superusers, or can become one. */
  readonly areSuperusers: boolean;
}

/** Answers for one role, and so for all that are treated like it. */
class RoleLogins {
  constructor(
    private readonly role: string,
    private readonly catalog: Catalog,
    private readonly deciders: Deciders,
  ) {}

  /** Each way in, with the databases that it leads to. The keys are equal for equal ways. */
  find(databases: readonly Destination[]): Map<string, Admission & { databases: Destination[] }> {
    const ways = new Map<string, Admission & { databases: Destination[] }>();
    for (const database of databases) {
      for (const share of this.deciders.sharesOf(this.role, database)) {
        const admission = this.admissionOf(share);
        if (!admission) continue;
        const way = this.on(database, admission);
        cached(ways, keyOf(way), () => ({ ...way, databases: [] })).databases.push(database);
      }
    }
    return ways;
  }

  private admits(line: Line): boolean {
    return line.outcome !== DENIED && this.deciders.mayMap(line, this.role);
  }

  /** As far as it doesn't hang on the database. */
  private admissionOf({ line, isSure, takers, arrivals }: Share): Admission | undefined {
    if (!this.admits(line)) return undefined;
    const gates = arrivals.map((arrival) => serverGate(this.catalog, arrival));
    const transports = transportsOf(arrivals.filter((_, at) => !gates[at]));
    return {
      line,
      isSure,
      transports,
      isLoopbackOnly: gates.includes("not-listening"),
      exceptions: takers.filter((taker) => taker.transports & transports && !this.admits(taker)),
      // Of two gates, the later one stops the client that gets furthest.
      refusedBy: transports ? undefined : gates.includes("ssl-off") ? "ssl-off" : "not-listening",
      doubts: [],
    };
  }

  private on(database: Destination, admission: Admission): Admission {
    const { catalog, role } = this;
    const { line, transports } = admission;
    const method = methodOf(line);
    const refusedBy = admission.refusedBy ?? accountGate(catalog, role, database, method);
    if (refusedBy) return { ...admission, refusedBy };
    // Only SSL has a doubt of its own, so any other transport gives the surest answer.
    const transport =
      transports === TRANSPORT_BITS.local ? "local" : transports & TRANSPORT_BITS.plain ? "plain" : "ssl";
    const doubts = doubtsAbout(catalog, { transport, user: role, database: database ?? undefined, method });
    return { ...admission, doubts };
  }
}

function keyOf({ line, isSure, transports, isLoopbackOnly, exceptions, refusedBy, doubts }: Admission): string {
  if (refusedBy) return `${line.position} ${isSure} ${refusedBy}`;
  const excepted = exceptions.map(({ position }) => position).join();
  return `${line.position} ${isSure} ${transports} ${isLoopbackOnly} ${excepted} ${doubts.join()}`;
}

/** Every login that the rules admit for these roles and databases of a catalog, in the order of the lines. */
export function findLogins(
  ruled: Ruled,
  catalog: Catalog,
  roles: readonly string[],
  databases: readonly Destination[],
): Logins[] {
  const wanted = new Set(databases);
  const deciders = new Deciders(ruled, wanted);
  const classes = [...groupBy(roles, (role) => deciders.keyOf(role) + standingOf(catalog, role, wanted)).values()];
  const found = new Map<string, { way: Omit<Logins, "users">; classNumbers: number[] }>();
  for (const [number, [role]] of classes.entries()) {
    const areSuperusers = superusersOf({ catalog }).has(role);
    for (const [ofWay, way] of new RoleLogins(role, catalog, deciders).find(databases)) {
      const key = `${ofWay} ${areSuperusers} ${JSON.stringify(way.databases)}`;
      cached(found, key, () => ({ way: { ...way, areSuperusers }, classNumbers: [] })).classNumbers.push(number);
    }
  }
  const logins = [...groupBy([...found.values()], ({ classNumbers }) => classNumbers.join()).values()].flatMap(
    (ways) => {
      const users = ways[0].classNumbers.flatMap((number) => classes[number]).sort();
      return ways.map(({ way }) => ({ ...way, users }));
    },
  );
  return logins.sort((a, b) => a.line.position - b.line.position);
}

/** Those that any of them is about. */
export function rolesIn(logins: readonly Logins[]): Set<string> {
  return new Set([...new Set(logins.map(({ users }) => users))].flat());
}

export function rolesWithWayIn(logins: readonly Logins[]): Set<string> {
  return rolesIn(logins.filter(({ refusedBy }) => !refusedBy));
}
