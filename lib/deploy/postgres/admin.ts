import { decode, encode } from "../../hba/bytes";
import { DeployError } from "../errors";

export const CONNECT_TIMEOUT_SECONDS = 8;
export const QUERY_TIMEOUT_SECONDS = 10;
export const APPLICATION_NAME = "pg-hba";

/** The admin's way into the server. */
export interface Admin {
  /** Runs statements and gives the last query's single value, logging in first where no session is open. */
  run(sql: string): Promise<string>;
  /** The next `run` logs in anew. */
  disconnect(): void;
  /** The password that a login would offer, where we can know it. */
  password(): string | undefined;
  /** The pids of the sessions that this run holds open on the same server. */
  readonly ownPids?: ReadonlySet<number>;
}

export class LoginFailed extends DeployError {
  constructor(readonly reason: string) {
    super(`the admin can't connect to the server:${reason}`, 2);
  }
}

export class QueryFailed extends DeployError {
  constructor(readonly reason: string) {
    super(`the server failed a query:${reason}`, 2);
  }
}

/** A pooler doesn't pass on the packet that starts a session. It sets what the packet asked for afterwards. */
export const IS_POOLED = "(select source = 'session' from pg_settings where name = 'application_name')";

// Whatever defaults the server, the database or the role has, a query runs with these. They end with its transaction,
// as a pooler may hand the session to another client.
const PREAMBLE = [
  // A standby can't be serializable.
  "begin isolation level read committed",
  `set local statement_timeout = '${QUERY_TIMEOUT_SECONDS}s'`,
  "set local role none",
  // A superuser must not run what others put on its search path.
  "set local search_path = pg_catalog, pg_temp",
  // Names in shared catalogs have no one encoding, so they travel as unconverted bytes.
  "set local client_encoding = 'SQL_ASCII'",
  "set local extra_float_digits = 3",
].join("; ");

// Each version has only some of these. The first matters between transactions, so it has to outlast this one.
// They aren't looked up in pg_settings, which takes longer to read than most of our queries take to run.
const NO_LIMITS = `select set_config(name, '0', name <> 'idle_session_timeout' or ${IS_POOLED})
  from unnest(array['idle_session_timeout', 'idle_in_transaction_session_timeout', 'transaction_timeout', 'lock_timeout', 'jit']) name
  where current_setting(name, true) <> '0'`;

/** The value of a SQL expression, as text. */
export function askText(admin: Admin, expression: string): Promise<string> {
  return askAfter(`${PREAMBLE}; ${NO_LIMITS}`, admin, expression);
}

/** The same, of a server that may be too old for all else that we ask. */
export function askAnyVersion(admin: Admin, expression: string): Promise<string> {
  return askAfter(PREAMBLE, admin, expression);
}

async function askAfter(preamble: string, admin: Admin, expression: string): Promise<string> {
  const query = `select 'answer:' || encode(textsend((${expression})::text), 'hex')`;
  const output = await admin.run(`${preamble}; ${query}; commit;`);
  const hex = /^answer:([0-9a-f]*)$/m.exec(output)?.[1];
  if (hex === undefined) throw new QueryFailed("\n  it gave no answer");
  return decode(Buffer.from(hex, "hex"));
}

/** The one row of a query. */
export async function askRow<Row>(admin: Admin, query: string): Promise<Row> {
  return JSON.parse(await askText(admin, `select row_to_json(answer) from (${query}) answer`)) as Row;
}

/** A SQL string in plain ASCII, whatever `text` holds. */
export function literal(text: string): string {
  return `E'${encode(text).toString("hex").replace(/../g, "\\x$&")}'`;
}
