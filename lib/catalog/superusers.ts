import { quoted } from "../hba/bytes";
import { cached } from "../hba/collections";
import { lookUp } from "./lookup";
import type { Catalog } from "./types";

/** Their privileges reach the server's system user or its data folder, and from there the superuser. */
const SERVER_ROLES = ["pg_execute_server_program", "pg_write_server_files"];
/** As a rule it owns the built-in functions, so its privileges alone include `lo_export`, which writes the server's files. */
const FIRST_SUPERUSER = "postgres";
const DEFAULT_SUPERUSERS: ReadonlyMap<string, string> = new Map([[FIRST_SUPERUSER, "is a superuser"]]);

interface Powers {
  /** The roles that it can `SET ROLE` to, itself included. */
  readonly becomes: ReadonlySet<string>;
  /** Those, and the roles whose privileges one of them inherits. */
  readonly uses: ReadonlySet<string>;
}

function powersOf(catalog: Catalog, start: string): Powers {
  const lookup = lookUp(catalog);
  const [becomes, uses] = [new Set([start]), new Set([start])];
  const queue = [start];
  for (const member of queue) {
    for (const { role, set, inherit, admin } of lookup.grantsTo(member)) {
      // With ADMIN it grants itself SET. Only a superuser may grant a superuser role.
      const canSet = (set && becomes.has(member)) || (admin && !lookup.roles.get(role)?.superuser);
      if (canSet ? becomes.has(role) : !inherit || uses.has(role)) continue;
      if (canSet) becomes.add(role);
      uses.add(role);
      queue.push(role);
    }
  }
  return { becomes, uses };
}

/** The other roles that its memberships let it `SET ROLE` to, sorted. A superuser needs no membership. */
export function canBecome(catalog: Catalog, role: string): string[] {
  return [...powersOf(catalog, role).becomes].filter((each) => each !== role).sort();
}

function findSuperusers(catalog: Catalog): Map<string, string> {
  const { roles } = lookUp(catalog);
  const ways = new Map<string, string>();
  const creators = new Map<string, string>();
  for (const { name } of catalog.roles) {
    const { becomes, uses } = powersOf(catalog, name);
    const superuser = [...becomes].find((each) => roles.get(each)?.superuser);
    const serverRole = SERVER_ROLES.find((each) => uses.has(each));
    const creator = [...becomes].find((each) => roles.get(each)?.createRole);
    if (superuser === name) ways.set(name, "is a superuser");
    else if (superuser !== undefined) ways.set(name, `can SET ROLE to the superuser ${quoted(superuser)}`);
    else if (serverRole) ways.set(name, `can become a superuser through ${serverRole}`);
    else if (uses.has(FIRST_SUPERUSER) && roles.get(FIRST_SUPERUSER)!.superuser)
      ways.set(name, `can become a superuser through the privileges of ${quoted(FIRST_SUPERUSER)}`);
    else if (creator !== undefined) creators.set(name, creator);
  }
  // Before 16, CREATEROLE may grant itself any role but a superuser.
  if (catalog.postgresVersion < 16 && [...ways.keys()].some((name) => !roles.get(name)?.superuser)) {
    for (const [name, creator] of creators)
      ways.set(name, `can become a superuser through ${creator === name ? "its" : `${quoted(creator)}'s`} CREATEROLE`);
  }
  // No statement can give LOGIN to a role that PostgreSQL defines, so only its members count.
  for (const name of ways.keys()) if (name.startsWith("pg_") && !roles.get(name)!.login) ways.delete(name);
  return ways;
}

const found = new WeakMap<Catalog, ReadonlyMap<string, string>>();

/**
 * The roles that are a superuser or can become one, whether or not they can log in. Each has the words for how, which
 * follow its name. With no catalog, `postgres` stands for them.
 */
export function superusersOf({ catalog }: { readonly catalog?: Catalog }): ReadonlyMap<string, string> {
  return catalog ? cached(found, catalog, () => findSuperusers(catalog)) : DEFAULT_SUPERUSERS;
}
