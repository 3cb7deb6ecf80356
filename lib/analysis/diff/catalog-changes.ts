import { groupBy } from "../../hba/collections";
import { superusersOf } from "../../catalog/superusers";
import type { Catalog } from "../../catalog/types";
import type { Method } from "../../hba/model";
import { doubtsAbout, serverGate } from "../evaluate/gates";
import { ARRIVALS, Clients, type Arrival } from "../logins/arrivals";
import { routesMayOverlap } from "../sets/relations";
import { Deciders, type Ruled, type Share } from "../logins/deciders";
import type { Destination } from "../logins/names";
import { accountGate, methodOf, standingOf } from "../logins/standing";
import { TRANSPORT_BITS, type Line } from "../sets/lines";
import { DENIED } from "../sets/outcome";
import type { Gate } from "../types";
import type { Change, LineChange } from "./diff";

/** Logins that the rules admit on both sides, and that the catalogs treat differently. */
export interface CatalogChange extends LineChange {
  readonly kind: "granted" | "revoked";
  readonly from: Line;
  readonly to: Line;
  readonly pairs?: undefined;
  readonly cause: NonNullable<Change["cause"]>;
  /** It holds for every pair of these. */
  readonly users: readonly string[];
  readonly databases: readonly Destination[];
  readonly transports: number;
  /** No earlier line takes any client of the two lines. */
  readonly isWhole: boolean;
}

/** One of each way in which a method meets the gates. */
const METHODS: readonly Method[] = ["trust", "md5", "scram-sha-256"];
/** These put in doubt whether a role can log in at all, rather than whether one attempt does. */
const OPEN_QUESTIONS: readonly string[] = ["server-settings", "password-kind", "login-trigger"];

class Side {
  readonly deciders: Deciders;

  constructor(
    ruled: Ruled,
    readonly catalog: Catalog,
    databases: ReadonlySet<Destination>,
  ) {
    this.deciders = new Deciders(ruled, databases);
  }

  admitting(role: string, database: Destination): Share[] {
    return this.deciders.sharesOf(role, database).filter(({ line }) => line.outcome !== DENIED);
  }

  gate(role: string, database: Destination, method: Method | undefined, arrival: Arrival): Gate | undefined {
    return serverGate(this.catalog, arrival) ?? accountGate(this.catalog, role, database, method);
  }

  isSuperuser(role: string): boolean {
    return superusersOf(this).has(role);
  }
}

type Found = Omit<CatalogChange, "users" | "databases">;

/** Compares the logins of one role, and so of all that both sides treat like it. */
class RoleComparison {
  constructor(
    private readonly role: string,
    private readonly old: Side,
    private readonly now: Side,
    private readonly version: number,
  ) {}

  /** `haveOtherSettings`: the two servers don't listen alike. */
  on(database: Destination, haveOtherSettings: boolean): Found[] {
    const { role, old, now } = this;
    const hasOtherGates = METHODS.some((method) => this.differs(database, method, ARRIVALS[0]));
    if (!hasOtherGates && !haveOtherSettings && old.isSuperuser(role) === now.isSuperuser(role)) return [];
    const olds = old.admitting(role, database);
    return now.admitting(role, database).flatMap((to) => olds.flatMap((from) => this.between(from, to, database)));
  }

  private differs(database: Destination, method: Method | undefined, arrival: Arrival): boolean {
    const [before, after] = [this.old, this.now].map((side) => side.gate(this.role, database, method, arrival));
    return before !== after;
  }

  private between(from: Share, to: Share, database: Destination): Found[] {
    if (!routesMayOverlap(from.line, to.line)) return [];
    let clients: Clients | undefined;
    const found = new Map<string, Found>();
    for (const arrival of to.arrivals.filter((each) => from.arrivals.includes(each))) {
      for (const { kind, cause } of this.causes(from.line, to.line, database, arrival)) {
        clients ??= new Clients([from.line, to.line], [...from.takers, ...to.takers], this.version);
        const client = clients.find(arrival);
        if (!client) continue;
        const first = found.get(kind + cause) ?? {
          kind,
          cause,
          from: from.line,
          to: to.line,
          point: { ...client.point, names: this.now.deciders.namesOf(this.role, database) },
          certain: client.certain && from.isSure && to.isSure && this.isSettled(from.line, to.line, database, arrival),
          transports: 0,
          isWhole: from.takers.length + to.takers.length === 0 && cause !== "not-listening",
        };
        found.set(kind + cause, { ...first, transports: first.transports | TRANSPORT_BITS[arrival.transport] });
      }
    }
    return [...found.values()];
  }

  private causes(from: Line, to: Line, database: Destination, arrival: Arrival): Pick<Found, "kind" | "cause">[] {
    const { role, old, now } = this;
    const before = old.gate(role, database, methodOf(from), arrival);
    const after = now.gate(role, database, methodOf(to), arrival);
    const wasIn = !before && old.deciders.mayMap(from, role);
    const isIn = !after && now.deciders.mayMap(to, role);
    // Where only the method is another, the change of the line says it already.
    const isByCatalog = [from, to].some((line) => this.differs(database, methodOf(line), arrival));
    const [wasSuperuser, isSuperuser] = [old.isSuperuser(role), now.isSuperuser(role)];
    const causes: Pick<Found, "kind" | "cause">[] = [];
    if (isByCatalog && isIn && before) causes.push({ kind: "granted", cause: before });
    if (isByCatalog && wasIn && after) causes.push({ kind: "revoked", cause: after });
    if (isIn && isSuperuser && !wasSuperuser) causes.push({ kind: "granted", cause: "superuser" });
    if (wasIn && isIn && wasSuperuser && !isSuperuser) causes.push({ kind: "revoked", cause: "superuser" });
    return causes;
  }

  private isSettled(from: Line, to: Line, database: Destination, { transport }: Arrival): boolean {
    const login = { transport, user: this.role, database: database ?? undefined };
    return [
      ...doubtsAbout(this.old.catalog, { ...login, method: methodOf(from) }),
      ...doubtsAbout(this.now.catalog, { ...login, method: methodOf(to) }),
    ].every((doubt) => !OPEN_QUESTIONS.includes(doubt));
  }
}

function namesOfBoth(one: readonly { name: string }[], other: readonly { name: string }[]): string[] {
  return [...new Set([...one, ...other].map(({ name }) => name))].sort();
}

/** What the catalogs change for logins that both sides' rules admit. None unless each side has its own. */
export function findCatalogChanges(before: Ruled, after: Ruled): CatalogChange[] {
  const [oldCatalog, newCatalog] = [before.catalog, after.catalog];
  if (!oldCatalog || !newCatalog || oldCatalog === newCatalog) return [];
  const databases = new Set([...namesOfBoth(oldCatalog.databases, newCatalog.databases), null]);
  const sides = [new Side(before, oldCatalog, databases), new Side(after, newCatalog, databases)] as const;
  const haveOtherSettings = ARRIVALS.some((each) => serverGate(oldCatalog, each) !== serverGate(newCatalog, each));
  const classes = groupBy(namesOfBoth(oldCatalog.roles, newCatalog.roles), (role) =>
    sides.map(({ deciders, catalog }) => deciders.keyOf(role) + standingOf(catalog, role, databases)).join(),
  );
  const changes = new Map<string, CatalogChange>();
  for (const users of classes.values()) {
    const comparison = new RoleComparison(
      users[0],
      ...sides,
      Math.max(before.document.version, after.document.version),
    );
    const found = [...databases].flatMap((database) =>
      comparison.on(database, haveOtherSettings).map((change) => ({ change, database })),
    );
    for (const [ofChange, alike] of groupBy(found, ({ change }) => keyOf(change))) {
      const names = alike.map(({ database }) => database);
      // One way in is enough to show what the role has become.
      const key =
        alike[0].change.cause === "superuser"
          ? `${alike[0].change.kind} ${users[0]}`
          : ofChange + JSON.stringify(names);
      const known = changes.get(key);
      if (!known) changes.set(key, { ...alike[0].change, users, databases: names });
      else if (known.cause !== "superuser") changes.set(key, { ...known, users: [...known.users, ...users].sort() });
    }
  }
  return [...changes.values()];
}

function keyOf({ kind, cause, from, to, transports, certain, isWhole }: Found): string {
  return [kind, cause, from.position, to.position, transports, certain, isWhole].join(" ");
}
