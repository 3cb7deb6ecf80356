import { lookUp } from "../../catalog/lookup";
import type { Catalog } from "../../catalog/types";
import { printable, quoted, truncateName } from "../../hba/bytes";
import type { Doubt, Gate } from "../types";

export const DOUBTS: Readonly<Record<Doubt, string>> = {
  "server-settings": "the catalog doesn't say where the server listens, or whether it has SSL",
  "password-kind": "the catalog doesn't say whether the role has a password, or of what kind",
  "outside-service": "that method asks an outside service, whose answer no catalog holds",
  "connection-limit": "a connection limit applies, and may be reached",
  "login-trigger": "the database has a login trigger, which may turn anyone away",
};

export const LOGICAL = "logical replication, which can run SQL too";

/** A name for SQL that a reader may paste. What a terminal would hide or act on is written as an escape. */
function identifier(name: string): string {
  const doubled = name.replaceAll('"', '""');
  if (printable(name) === name && !name.includes("\t")) return `"${doubled}"`;
  const escape = (letter: string): string => `\\${letter.charCodeAt(0).toString(16).padStart(4, "0")}`;
  const isPlain = (letter: string): boolean => printable(letter) === letter && !"\\\t".includes(letter);
  return `U&"${[...doubled].map((letter) => (isPlain(letter) ? letter : escape(letter))).join("")}"`;
}

export interface GateWords {
  readonly cause: string;
  /** Starts with the SQL that opens it, where there is any. */
  readonly fix: string;
}

/** A message may name only the one that the gate is about. */
interface Names {
  readonly user?: string;
  readonly database?: string;
}

/** psql's variable has no value until the reader gives one, so pasting this sets no known password. */
function setPassword(role: string): string {
  return `SET password_encryption = 'scram-sha-256'; ALTER ROLE ${role} PASSWORD :'password';`;
}

/** Of the two limits, the role's comes first. */
function isRolesLimit({ user, database }: Names, catalog: Catalog | undefined): boolean {
  if (user === undefined || database === undefined) return database === undefined;
  return catalog !== undefined && lookUp(catalog).roles.get(truncateName(user))?.connectionLimit === 0;
}

export function describeGate(gate: Gate, names: Names, catalog?: Catalog): GateWords {
  const [user, name] = [names.user, names.database].map((each) => each && truncateName(each));
  const lookup = catalog && lookUp(catalog);
  const [who, role] = user ? [`role ${quoted(user)}`, identifier(user)] : ["the role", ':"role"'];
  const [where, database] = name ? [`database ${quoted(name)}`, identifier(name)] : ["the database", ':"database"'];
  switch (gate) {
    case "not-listening":
      return {
        cause: `the server listens on ${catalog?.listens === "loopback" ? "loopback alone" : "no TCP address"}`,
        fix: "ALTER SYSTEM SET listen_addresses = '*'; -- or only the addresses that it needs. Then restart it",
      };
    case "ssl-off":
      return {
        cause: "SSL is off on the server, so hostssl lines never match",
        fix: "ALTER SYSTEM SET ssl = on; SELECT pg_reload_conf(); -- once it has a certificate and a key",
      };
    case "no-role":
      return { cause: `${who} doesn't exist`, fix: `CREATE ROLE ${role} LOGIN;` };
    case "no-password":
      return { cause: `${who} has no password`, fix: setPassword(role) };
    case "password-expired": {
      const until = lookup?.roles.get(user ?? "")?.validUntil;
      return {
        cause: `the password of ${who} ${until && Date.parse(until) < Date.now() ? `expired at ${until}` : "has expired"}`,
        fix: `ALTER ROLE ${role} VALID UNTIL 'infinity'; -- or a later day`,
      };
    }
    case "md5-password":
      return { cause: `${who} has an md5 secret, which can't pass scram-sha-256`, fix: setPassword(role) };
    case "nologin":
      return { cause: `${who} is NOLOGIN`, fix: `ALTER ROLE ${role} LOGIN;` };
    case "connection-limit": {
      const [what, object] = isRolesLimit(names, catalog) ? [who, `ROLE ${role}`] : [where, `DATABASE ${database}`];
      const escapes = lookup?.escapesLimits(user ?? "");
      return {
        cause: `the connection limit of ${what} leaves no room${escapes ? `, except for ${LOGICAL}` : ""}`,
        fix: `ALTER ${object} CONNECTION LIMIT -1; -- or a higher limit`,
      };
    }
    case "no-replication":
      return { cause: `${who} lacks REPLICATION, which isn't inherited`, fix: `ALTER ROLE ${role} REPLICATION;` };
    case "no-database":
      return { cause: `${where} doesn't exist`, fix: `CREATE DATABASE ${database};` };
    case "database-closed":
      return lookup?.databases.get(name ?? "")?.invalid
        ? describeInvalid(name!)
        : { cause: `${where} takes no connections`, fix: `ALTER DATABASE ${database} ALLOW_CONNECTIONS true;` };
    case "no-connect":
      return { cause: `${who} has no CONNECT on ${where}`, fix: `GRANT CONNECT ON DATABASE ${database} TO ${role};` };
  }
}

/** No SQL is offered to paste, since the only way on destroys it. */
export function describeInvalid(database: string): GateWords {
  return {
    cause: `database ${quoted(database)} is invalid, since dropping it was interrupted`,
    fix: "nothing opens it again. Drop it, and restore it if it is needed",
  };
}
