import { parseCatalog } from "../../catalog/format";
import type { Catalog } from "../../catalog/types";
import { NEWEST, type Version } from "../../hba/versions";
import { couldNotRun } from "../errors";
import { askAnyVersion, askRow, type Admin } from "./admin";

/** By major version, the first release that leaves standbys out of a role's connection limit: those of February 2025. */
const EXEMPTS_REPLICATION: Readonly<Record<number, number>> = { 13: 19, 14: 16, 15: 11, 16: 7, 17: 3 };

type Row = Omit<Catalog, "format" | "postgresVersion" | "listens"> & {
  readonly listenAddresses: string | null;
  readonly minor: number;
};

/** pg_settings leaves it out where the admin may not see it. */
const LISTEN_ADDRESSES = "(select setting from pg_settings where name = 'listen_addresses')";
const list = (query: string): string => `(select coalesce(json_agg(item), '[]') from (${query}) item)`;

function rolesQuery(readsSecrets: boolean): string {
  const password = `case when rolpassword is null then 'none' when rolpassword like 'SCRAM-SHA-256$%' then 'scram'
                         when rolpassword like 'md5%' then 'md5' else 'unknown' end`;
  return `select rolname as name, rolcanlogin as login, rolsuper as superuser, rolreplication as replication,
            rolcreaterole as "createRole", ${readsSecrets ? password : "'unknown'::text"} as password,
            case when rolvaliduntil < '9999-12-31 00:00Z' then
              to_char(greatest(rolvaliduntil, '0001-01-01 00:00Z') at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS"Z"')
            end as "validUntil",
            case when rolconnlimit >= 0 then rolconnlimit end as "connectionLimit"
          from ${readsSecrets ? "pg_authid" : "pg_roles"}`;
}

/** From 16 each grantor makes a row of its own, with its own options. */
function membershipsQuery(version: Version): string {
  const [inherit, set] = version >= 16 ? ["inherit_option", "set_option"] : ["m.rolinherit", "true"];
  return `select m.rolname as member, g.rolname as role,
            bool_or(${inherit}) as inherit, bool_or(${set}) as set, bool_or(admin_option) as admin
          from pg_auth_members join pg_roles g on g.oid = roleid join pg_roles m on m.oid = member group by 1, 2`;
}

function databasesQuery(version: Version): string {
  return `select datname as name, has_database_privilege('public', oid, 'connect') as "publicConnect",
            not datallowconn or datconnlimit = -2 as closed, datconnlimit = -2 as invalid,
            case when datconnlimit >= 0 then datconnlimit end as "connectionLimit",
            ${version >= 17 ? "dathasloginevt" : "false"} as "loginTrigger"
          from pg_database`;
}

/**
 * The grants that has_database_privilege reads. Asking it about each pair takes too long with thousands of roles.
 * At a login, pg_database_owner stands for the owner of that database: before 16, only for one that inherits.
 */
function connectQuery(version: Version): string {
  return `select distinct datname as database,
            case when r.rolname = 'pg_database_owner' then dba.rolname else r.rolname end as role
          from pg_database join pg_roles dba on dba.oid = datdba,
            aclexplode(coalesce(datacl, acldefault('d', datdba))) join pg_roles r on r.oid = grantee
          where privilege_type = 'CONNECT'
            ${version < 16 ? "and (r.rolname <> 'pg_database_owner' or dba.rolinherit)" : ""}`;
}

function listensOn(listenAddresses: string | null): Catalog["listens"] {
  if (listenAddresses === null) return "unknown";
  const addresses = listenAddresses.split(/[\s,"]+/).filter(Boolean);
  if (addresses.length === 0) return "nowhere";
  return addresses.every((each) => /^(localhost|::1|127(\.\d+){3})$/i.test(each)) ? "loopback" : "network";
}

/** One statement, so that its parts agree. No secret leaves the server. */
export async function readCatalog(admin: Admin, version: Version, readsSecrets = true): Promise<Catalog> {
  const { listenAddresses, minor, ...row } = await askRow<Row>(
    admin,
    `select current_setting('server_version_num')::int % 10000 as minor,
            ${LISTEN_ADDRESSES} as "listenAddresses", current_setting('ssl') as ssl,
            ${list(rolesQuery(readsSecrets))} as roles, ${list(membershipsQuery(version))} as memberships,
            ${list(databasesQuery(version))} as databases, ${list(connectQuery(version))} as connect`,
  );
  const limitsReplication = version < 18 && minor < (EXEMPTS_REPLICATION[version] ?? Infinity);
  const head = { format: 1, postgresVersion: version, listens: listensOn(listenAddresses), limitsReplication };
  return parseCatalog({ ...head, ...row }, "the server's catalog");
}

/** As much as this admin may see, who needn't be a superuser. */
export async function readVisibleCatalog(admin: Admin): Promise<Catalog> {
  const facts = "current_setting('server_version') || '|' || has_table_privilege('pg_authid', 'select')::text";
  const [release, readsSecrets] = (await askAnyVersion(admin, facts)).split("|");
  const version = parseInt(release);
  if (version >= 10 && version <= NEWEST) return readCatalog(admin, version, readsSecrets === "true");
  throw couldNotRun(`the server is PostgreSQL ${release}, and this release reads the catalogs of 10 to ${NEWEST}.`);
}
