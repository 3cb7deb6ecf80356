import type { Connection, Transport } from "../analysis/types";
import { listInWords } from "../analysis/wording/connections";
import { InputError } from "../hba/errors";
import { pgBouncerHas } from "../hba/pgbouncer/dialects";
import { MAX_REFUSALS, POOLER_REFUSAL, withoutDecoration, type Refusal } from "./refusals";

// PgBouncer's refusals name nobody. Only its own log puts the client before them.

/** What the user adds to a refusal. */
export type Told = Partial<Pick<Connection, "user" | "database" | "replication" | "address" | "transport">>;

/** `C-0x55d0: app/ann@10.1.2.3:51234 closing because: `, right before the refusal. */
const LOGGED_CLIENT =
  /\b(C-(?:0x)?[\da-f]+): ([^/\n]{1,200})\/([^\n]{1,200})@(unix(?:\(\d+\))?|[\d.]+|\[[\da-f:.]+\]):(\d+) (?:closing because|pooler error): $/i;
const LONGEST_PREFIX = 600;
/** Stands for the database where it, or the user, is unknown to the pooler. */
const NO_DATABASE = "(nodb)";

/** What the text says of the client whose refusal starts at `index`. */
function clientAt(text: string, index: number): Told {
  const before = text.slice(Math.max(index - LONGEST_PREFIX, 0), index);
  const logged = LOGGED_CLIENT.exec(before);
  // libpq names the pooler's end of the connection, which tells only whether that is the socket.
  if (!logged) return /on socket "[^"]*"\s+failed:\s+\w+:\s+$/.test(before) ? { transport: "local" } : {};
  const [, id, database, user, host, port] = logged;
  const attemptAt = text.lastIndexOf(`${id}: ${database}/${user}@${host}:${port} login attempt: `, index);
  const attempt = attemptAt < 0 ? "" : text.slice(attemptAt, attemptAt + 2 * LONGEST_PREFIX).split("\n")[0];
  const asked = database === NO_DATABASE ? / login attempt: db=(.*?) user=/.exec(attempt)?.[1] : database;
  const names = { user, database: asked, replication: / replication=yes\b/.test(attempt) || undefined };
  if (host.startsWith("unix")) return { ...names, transport: "local" };
  const tls = / tls=(\S+)/.exec(attempt)?.[1];
  const transport = tls === "no" ? "plain" : "ssl";
  return { ...names, address: host.replace(/^\[|\]$/g, ""), transport: tls === undefined ? undefined : transport };
}

function connectionsOf(named: Told, told: Told): Connection[] {
  const { user = named.user, address = named.address } = told;
  const transport = told.transport ?? (told.address && named.transport === "local" ? undefined : named.transport);
  const replication = told.replication ?? (told.database === undefined ? named.replication : undefined);
  const database = told.database ?? named.database;
  const missing = [
    user === undefined && "--user",
    database === undefined && !replication && "--database (the name that the client asked for)",
    address === undefined && transport !== "local" && "--address (the client's; or --transport local)",
  ].filter((flag) => flag !== false);
  if (missing.length > 0) {
    throw new InputError(
      `PgBouncer's refusal doesn't say who was refused. Add ${listInWords(missing)}, or paste the line of its log, which does.`,
    );
  }
  const transports: Transport[] = transport ? [transport] : ["plain", "ssl"];
  const target = replication ? { replication } : { database };
  return transports.map((each) => ({ transport: each, user: user!, ...target, ...(address && { address }) }));
}

/** Each distinct refusal in a text, in order. Never empty. What the user `told` wins over what the text names. */
export function readPoolerRefusals(pasted: string, told: Told, pgBouncer: string): Refusal[] {
  const text = withoutDecoration(pasted);
  const refusals = new Map<string, Refusal>();
  for (const { index, groups = {} } of text.matchAll(new RegExp(POOLER_REFUSAL, "g"))) {
    const connections = connectionsOf(clientAt(text, index), told);
    for (const connection of connections) {
      const refusal: Refusal = {
        connection,
        isRejected: groups.rejected !== undefined,
        tellsTransport: connections.length === 1,
        isEither: groups.rejected !== undefined && !pgBouncerHas(pgBouncer, "own refusal for no match"),
        isFailedLogin: groups.failed !== undefined,
      };
      refusals.set(JSON.stringify(refusal), refusal);
    }
    if (refusals.size > MAX_REFUSALS)
      throw new InputError(`--error has over ${MAX_REFUSALS} different refusals. Paste fewer lines of the log.`);
  }
  if (refusals.size > 0) return [...refusals.values()];
  if (/pg_hba\.conf/.test(text)) {
    throw new InputError(
      "--error has a refusal by the server behind the pooler, and none by PgBouncer. Explain it with the server's pg_hba.conf.",
    );
  }
  throw new InputError(
    `--error has no refusal by PgBouncer's rules in it, such as "login rejected" or "no authentication method is found". ` +
      "To see which line matches, drop --error, and give --user, --database and --address.",
  );
}
