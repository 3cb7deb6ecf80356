// The sessions that a server has open. Ours are known by their pids, since any client can set an application name.
import type { Connection, Transport } from "../../analysis/types";
import type { Version } from "../../hba/versions";
import type { Session } from "../types";
import { QueryFailed, askRow, askText, literal, type Admin } from "./admin";

/** One session. */
export interface Backend extends Omit<Session, "count"> {
  /** Its pid and its start, which tells it from a later session that gets the same pid. */
  readonly id: string;
}

export interface SessionRow {
  readonly id: string;
  readonly pid: number;
  readonly isAsking: boolean;
  readonly transport: Transport;
  readonly user: string | null;
  readonly roleOid: string;
  readonly database: string | null;
  readonly address: string | null;
  readonly applicationName: string;
  readonly isWalSender: boolean;
  readonly hasCertificate: boolean;
  readonly isHandedOn: boolean | null;
}

const ID = "concat(pid, '@', extract(epoch from backend_start))";
/** What a pooler sends as it hands a session to the next client, or looks up that client's password. */
const HANDED_ON =
  "^(DISCARD ALL|SET (application_name|client_encoding)=|SELECT usename, passwd FROM|SELECT rolname, CASE WHEN rolvaliduntil|SELECT .*pgbouncer[.])";

/** Gives one value: the rows of all who have logged in. */
export function sessionsQuery(version: Version): string {
  const gssenc = version >= 12 ? "when pid in (select pid from pg_stat_gssapi where encrypted) then 'gssenc'" : "";
  const clientName = version >= 12 ? "client_dn" : "clientdn";
  return `select json_agg(s order by pid) from (
    select ${ID} as id, pid, pid = pg_backend_pid() as "isAsking", usename as "user", usesysid::text as "roleOid",
           datname as database, host(client_addr) as address, application_name as "applicationName",
           case when client_addr is null then 'local'
                when pid in (select pid from pg_stat_ssl where ssl) then 'ssl' ${gssenc}
                else 'plain' end as transport,
           backend_type = 'walsender' as "isWalSender", query ~ '${HANDED_ON}' as "isHandedOn",
           pid in (select pid from pg_stat_ssl where ${clientName} <> '') as "hasCertificate"
    from pg_stat_activity
    where backend_type in ('client backend', 'walsender') and usesysid is not null) s`;
}

/** The session that asked, and those that aren't this run's. */
export function sortSessions(admin: Admin, rows: readonly SessionRow[]): { own: Backend; others: Backend[] } {
  const own = rows.find(({ isAsking }) => isAsking);
  if (!own) throw new QueryFailed("\n  pg_stat_activity doesn't show the admin's own session");
  const others = rows.filter((row) => row !== own && !admin.ownPids?.has(row.pid));
  return { own: toBackend(own), others: others.map(toBackend) };
}

export async function otherBackends(admin: Admin, version: Version): Promise<Backend[]> {
  const { rows } = await askRow<{ rows: SessionRow[] }>(admin, `select (${sessionsQuery(version)}) as rows`);
  return sortSessions(admin, rows).others;
}

/** Only tells them to end. They may take a moment, or hang. */
export async function terminate(admin: Admin, backends: readonly Backend[]): Promise<void> {
  const ids = `string_to_array(${literal(backends.map(({ id }) => id).join(" "))}, ' ')`;
  await askText(admin, `select count(pg_terminate_backend(pid)) from pg_stat_activity where ${ID} = any (${ids})`);
}

export function groupSessions(backends: readonly Backend[]): Session[] {
  const groups = new Map<string, Session>();
  for (const { connection, applicationName, isWalSender, hasCertificate, isRoleDropped, isHandedOn } of backends) {
    const alike = { connection, applicationName, isWalSender, hasCertificate, ...(isRoleDropped && { isRoleDropped }) };
    const key = JSON.stringify(alike);
    groups.set(key, {
      ...groups.get(key),
      ...alike,
      ...(isHandedOn && { isHandedOn }),
      count: (groups.get(key)?.count ?? 0) + 1,
    });
  }
  return [...groups].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, session]) => session);
}

function toBackend(row: SessionRow): Backend {
  const { id, transport, user, roleOid, database, address, applicationName, isWalSender, hasCertificate } = row;
  const isLoopback = address === "127.0.0.1" || address === "::1";
  const connection: Connection = {
    transport,
    user: user ?? `dropped role ${roleOid}`,
    ...(database === null ? { replication: true } : { database }),
    ...(address !== null && { address }),
    ...(isLoopback && { sameHost: true, sameNet: true }),
  };
  return {
    id,
    connection,
    applicationName,
    isWalSender,
    hasCertificate,
    ...(row.isHandedOn && { isHandedOn: true }),
    ...(user === null && { isRoleDropped: true }),
  };
}
