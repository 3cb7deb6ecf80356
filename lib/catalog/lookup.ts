import { cached, groupBy } from "../hba/collections";
import type { Catalog, CatalogDatabase, CatalogRole, Membership } from "./types";

/** A catalog by name. */
class CatalogLookup {
  readonly roles: ReadonlyMap<string, CatalogRole>;
  readonly databases: ReadonlyMap<string, CatalogDatabase>;
  /** The direct members of each role that has any. */
  readonly members: Readonly<Record<string, readonly string[]>>;
  private readonly grants: ReadonlyMap<string, readonly Membership[]>;
  private readonly connectGrants: ReadonlyMap<string, Catalog["connect"]>;
  private readonly connectable = new Map<string, ReadonlySet<string>>();
  private readonly limitsReplication: boolean;

  constructor({ roles, databases, memberships, connect, limitsReplication = false }: Catalog) {
    this.limitsReplication = limitsReplication;
    this.roles = new Map(roles.map((role) => [role.name, role]));
    this.databases = new Map(databases.map((database) => [database.name, database]));
    const byRole = [...groupBy(memberships, ({ role }) => role)];
    this.members = Object.fromEntries(byRole.map(([role, grants]) => [role, grants.map(({ member }) => member)]));
    this.grants = groupBy(memberships, ({ member }) => member);
    this.connectGrants = groupBy(connect, ({ role }) => role);
  }

  grantsTo(member: string): readonly Membership[] {
    return this.grants.get(member) ?? [];
  }

  /** The databases on which the role has a grant of CONNECT, its own or inherited. Not those that it has through PUBLIC. */
  grantedDatabases(role: string): ReadonlySet<string> {
    const known = this.connectable.get(role);
    if (known) return known;
    const databases = new Set<string>();
    const inherited = new Set([role]);
    for (const each of inherited) {
      for (const { database } of this.connectGrants.get(each) ?? []) databases.add(database);
      for (const grant of this.grantsTo(each)) if (grant.inherit) inherited.add(grant.role);
    }
    this.connectable.set(role, databases);
    return databases;
  }

  /** No connection limit binds its logical replication, which the rules take for an ordinary login, and which runs SQL. */
  escapesLimits(role: string): boolean {
    return this.roles.get(role)?.replication === true && !this.limitsReplication;
  }

  /** As `has_database_privilege(role, database, 'connect')`. */
  hasConnect(role: CatalogRole, database: CatalogDatabase): boolean {
    return !!(role.superuser || database.publicConnect) || this.grantedDatabases(role.name).has(database.name);
  }
}

const lookups = new WeakMap<Catalog, CatalogLookup>();

export function lookUp(catalog: Catalog): CatalogLookup {
  return cached(lookups, catalog, () => new CatalogLookup(catalog));
}

/** The `Facts` that a catalog gives. Its memberships are all that the server has. */
export function catalogFacts(catalog: Catalog): {
  readonly catalog: Catalog;
  readonly roles: CatalogLookup["members"];
  readonly rolesAreComplete: true;
} {
  return { catalog, roles: lookUp(catalog).members, rolesAreComplete: true };
}
