import type { Connection } from "../../analysis/types";
import type { Catalog } from "../../catalog/types";
import { quoted } from "../../hba/bytes";
import type { IdentDocument } from "../../hba/model";
import type { Version } from "../../hba/versions";
import { IS_POOLED, QueryFailed, askAnyVersion, askRow, askText, literal, type Admin } from "./admin";
import { readCatalog } from "./catalog";
import { couldNotRun, refused } from "../errors";
import { groupSessions, sessionsQuery, sortSessions, type SessionRow } from "./sessions";
import type { Session } from "../types";

/** What stays the same for as long as the server runs. */
export interface ServerIdentity {
  readonly version: Version;
  readonly hbaFile: string;
  readonly identFile: string;
  readonly dataDirectory: string;
  /** postmaster.pid as the server itself reads it. */
  readonly pidFile: string;
  /** A child of the postmaster that outlives our session. */
  readonly childPid: number | null;
  /** It has the setting that CloudNativePG, or EDB's build of it, gives each server that it runs. */
  readonly isOfCloudNativePg: boolean;
  /** When it was asked, by the server's clock, in seconds since 1970. */
  readonly askedAt: number;
}

export interface Survey {
  /** When the postmaster last read its files, in seconds since 1970. It moves even where it refused them. */
  readonly loadedAt: number;
  readonly sslIsOn: boolean;
  /** `ssl_ca_file` is set, without which no client certificate can be checked. */
  readonly hasCa: boolean;
  /** An error in postgresql.conf that stops the load time from moving. */
  readonly settingsError: string | null;
  /** postgresql.conf, and the files that it takes settings from. */
  readonly settingsFiles: readonly string[];
  readonly catalog: Catalog;
  readonly admin: Connection;
  readonly otherSessions: readonly Session[];
}

export interface RefusedLine {
  readonly file: string;
  readonly line: number | null;
  readonly error: string | null;
}

const LOADED_AT = 'extract(epoch from pg_conf_load_time()) as "loadedAt"';
const SETTINGS_ERROR = `(select case when not bool_or(applied)
  then min(concat(sourcefile || ':' || sourceline || ': ', error)) filter (where error is not null) end
  from pg_file_settings)`;

export async function identify(admin: Admin): Promise<ServerIdentity> {
  try {
    return await askRow<ServerIdentity>(
      admin,
      `select current_setting('server_version_num')::int / 10000 as version,
              current_setting('hba_file') as "hbaFile", current_setting('ident_file') as "identFile",
              current_setting('data_directory') as "dataDirectory", pg_read_file('postmaster.pid') as "pidFile",
              (select min(pid) from pg_stat_activity where backend_type = 'checkpointer') as "childPid",
              concat(current_setting('cnpg.config_sha256', true), current_setting('cnp.config_sha256', true)) <> ''
                as "isOfCloudNativePg",
              extract(epoch from clock_timestamp()) as "askedAt",
              (select true from pg_authid limit 1) as "readsRoles"`,
    );
  } catch (error) {
    if (error instanceof QueryFailed) await explainUnfit(admin);
    throw error;
  }
}

/** Asks only what every version answers to every role. */
async function explainUnfit(admin: Admin): Promise<void> {
  const facts = "current_setting('server_version') || '|' || current_setting('is_superuser') || '|' || current_user";
  const [version, isSuperuser, ...name] = (await askAnyVersion(admin, facts)).split("|");
  if (parseInt(version) < 10) {
    throw refused(
      `the server is PostgreSQL ${version}, and before 10 it can't say whether it accepts a file. ` +
        "Write the file with Target.file, then install it and reload by hand.",
    );
  }
  if (isSuperuser !== "on") {
    throw couldNotRun(
      `the admin ${quoted(name.join("|"))} is not a superuser, so the server won't show it its files and roles. ` +
        "Connect as a superuser (admin.user, -U).",
    );
  }
}

export async function survey(admin: Admin, version: Version): Promise<Survey> {
  type Row = Omit<Survey, "catalog" | "admin" | "otherSessions"> & { sessions: SessionRow[] };
  const { sessions, ...row } = await askRow<Row>(
    admin,
    `select ${LOADED_AT}, current_setting('ssl')::bool as "sslIsOn", current_setting('ssl_ca_file') <> '' as "hasCa",
       ${SETTINGS_ERROR} as "settingsError",
       (select json_agg(file) from (
          select current_setting('config_file') union select sourcefile from pg_file_settings) f (file)
        where file is not null) as "settingsFiles",
       (${sessionsQuery(version)}) as sessions`,
  );
  const { own, others } = sortSessions(admin, sessions);
  return {
    ...row,
    catalog: await readCatalog(admin, version),
    admin: own.connection,
    otherSessions: groupSessions(others),
  };
}

export interface ServerParse {
  /** The server's clock, in seconds since 1970. */
  readonly now: number;
  /** It refuses a line, or finds no rule. */
  readonly isRefused: boolean;
  readonly refusedLines: readonly RefusedLine[];
  /** The SHA-256 of hba_file as the server reads it. Null on 10, which reads no file outside its data folder. */
  readonly digest: string | null;
}

/**
 * Has the server parse what is on disk, without loading it. A line is refused where its `type` is null: `error`
 * is set for some lines that load, and unset for some that don't. `ident` asks about pg_ident.conf too;
 * before 15 that file has no view, and its regular expressions are all that we can't judge ourselves.
 */
export async function parseOnServer(admin: Admin, version: Version, ident?: IdentDocument): Promise<ServerParse> {
  const file = (setting: string): string => (version >= 16 ? "file_name" : `current_setting('${setting}')`);
  const identLines = `union all select ${file("ident_file")}, line_number, error from pg_ident_file_mappings
                      where map_name is null or error is not null`;
  const systemUsers = version < 15 && ident ? ident.entries.map(({ systemUser }) => systemUser) : [];
  const patterns = systemUsers.filter((name) => name.startsWith("/")).map((name) => name.slice(1));
  const digest = version >= 11 ? "encode(sha256(pg_read_binary_file(current_setting('hba_file'))), 'hex')" : "null";
  const parse = await askRow<ServerParse>(
    admin,
    `with rules as (select ${file("hba_file")} as file, line_number as line, error, type from pg_hba_file_rules)
     select extract(epoch from clock_timestamp()) as now, ${digest} as digest,
            not exists (select from rules) as "isRefused",
            array[${patterns.map((pattern) => `'' ~ ${literal(pattern)}`).join(", ")}]::bool[] as patterns,
            (select coalesce(json_agg(r), '[]') from (
               select file, line, error from rules where type is null
               ${ident && version >= 15 ? identLines : ""}) r) as "refusedLines"`,
  );
  return { ...parse, isRefused: parse.isRefused || parse.refusedLines.length > 0 };
}

/**
 * Logs in anew, once the server has been told to reload. Gives the load time where that login was judged by files read
 * after `since`, and otherwise undefined.
 */
export async function loginAfterReload(admin: Admin, since: number): Promise<number | undefined> {
  type Login = { loadedAt: number; startedAt: number; hasSettingsError: boolean | null };
  const logIn = (): Promise<Login> => {
    admin.disconnect();
    return askRow<Login>(
      admin,
      `select ${LOADED_AT}, extract(epoch from backend_start) as "startedAt",
              case when pg_conf_load_time() <= to_timestamp(${since}) then ${SETTINGS_ERROR} is not null end
                as "hasSettingsError"
       from pg_stat_activity where pid = pg_backend_pid()`,
    );
  };
  const { loadedAt, startedAt, hasSettingsError } = await logIn();
  // A session that began before the reload learns the new load time too.
  if (loadedAt > since) return startedAt >= loadedAt ? loadedAt : undefined;
  if (!hasSettingsError || startedAt <= since) return undefined;
  // Such an error stops the load time, but not the loading of our files. The postmaster acts on a signal between any two
  // clients, so it had reloaded before it took a second one.
  return (await logIn()).startedAt > startedAt ? loadedAt : undefined;
}

/** Logs in anew, and tells whether a pooler answered. Its sessions outlive their clients, and so prove no login. */
export async function isPooled(admin: Admin, { askedAt }: ServerIdentity): Promise<boolean> {
  admin.disconnect();
  const row = await askRow<{ isPooled: boolean; startedAt: number }>(
    admin,
    `select ${IS_POOLED} as "isPooled", extract(epoch from backend_start) as "startedAt"
     from pg_stat_activity where pid = pg_backend_pid()`,
  );
  return row.isPooled || row.startedAt < askedAt;
}

/** The admin's stored secret, where it has one that hasn't expired. */
export async function adminSecret(admin: Admin): Promise<string> {
  return askText(
    admin,
    `coalesce((select rolpassword from pg_authid
               where rolname = session_user and coalesce(rolvaliduntil > now(), true)), '')`,
  );
}
