import { lookUp } from "../../catalog/lookup";
import { superusersOf } from "../../catalog/superusers";
import type { Catalog } from "../../catalog/types";
import { quoted } from "../../hba/bytes";
import type { Item } from "../../hba/model";
import { REPLICATION } from "../../hba/read/parse-names";
import type { Gate } from "../types";
import { listSome } from "../wording/access";
import { LOGICAL } from "../wording/gates";
import type { CatalogChange } from "./catalog-changes";
import { narrowestReach } from "./change-scope";
import { describeWithin } from "./change-wording";

const LISTED = 6;

const REASONS: Readonly<Record<Gate, Readonly<Record<CatalogChange["kind"], string>>>> = {
  "not-listening": { granted: "the server now listens there", revoked: "the server no longer listens there" },
  "ssl-off": { granted: "SSL is now on", revoked: "SSL is now off" },
  "no-role": { granted: "the role is new", revoked: "the role is gone" },
  "no-password": { granted: "the role had no password", revoked: "the role has no password" },
  "password-expired": { granted: "the password had expired", revoked: "the password has expired" },
  "md5-password": { granted: "the password was md5", revoked: "the password is md5" },
  nologin: { granted: "the role now has LOGIN", revoked: "the role is now NOLOGIN" },
  "connection-limit": { granted: "the connection limit was 0", revoked: "the connection limit is now 0" },
  "no-replication": { granted: "the role may now replicate", revoked: "the role may no longer replicate" },
  "no-database": { granted: "the database is new", revoked: "the database is gone" },
  "database-closed": { granted: "the database now takes connections", revoked: "the database takes no connections" },
  "no-connect": { granted: "the role now has CONNECT", revoked: "the role no longer has CONNECT" },
};

function itemOf(name: string | null): Item {
  return name === null ? REPLICATION : { kind: "name", value: name };
}

/** One sentence. `catalog` is the new one, and `possible` the transports that the server has. */
export function describeCatalogChange(change: CatalogChange, catalog: Catalog, possible: number): string {
  const { kind, cause, users, databases, from, to, transports, isWhole } = change;
  if (cause === "superuser") {
    const who = `user${users.length > 1 ? "s" : ""} ${listSome(users.map(quoted), LISTED)}`;
    if (kind === "revoked") return `${who} can still log in, but no longer be a superuser`;
    return `${who} can log in and now be a superuser: ${quoted(users[0])} ${superusersOf({ catalog }).get(users[0])}`;
  }
  const scope = {
    transports,
    users: { within: [users.map(itemOf)], except: [] },
    databases: { within: [databases.map(itemOf)], except: [] },
    addresses: { within: narrowestReach([to.reach, from.reach]).map((reach) => [reach]), except: [] },
    isWhole,
  };
  const escapes = cause === "connection-limit" && users.some((user) => lookUp(catalog).escapesLimits(user));
  const proviso = escapes ? `; no limit binds ${LOGICAL}` : "";
  return `${describeWithin(change, scope, possible)}, since ${REASONS[cause][kind]}${proviso}`;
}
