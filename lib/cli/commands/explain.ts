import { TRANSPORTS } from "../../analysis/types";
import { InputError, evaluate, evaluator, explain, explainRefusal, type Connection, type Rules } from "../../core";
import { readMessage } from "../../core/explain";
import { displayName } from "../../hba/bytes";
import { readRules } from "../../node";
import { toUtf8 } from "../../hba/encodings";
import { parseJson, readInput, readText } from "../../sources/input";
import { describeVersion } from "../../sources/source";
import { EXIT, oneOf, parseFlags, type Command, type Values } from "../command";
import { print, printError, printNotes, wantsColor } from "../output";
import {
  PGBOUNCER_FLAGS,
  PGBOUNCER_HELP,
  CATALOG_FLAGS,
  CATALOG_HELP,
  SOURCE_FLAGS,
  SOURCE_HELP,
  readOptionsOf,
  sourceOf,
  statedVersionOf,
} from "../source-flags";

const help = `Show which line decides a connection, and why each earlier one missed. With a catalog, or --live, also what
else stops the login.

Usage: pg-hba explain FILE --user U (--database D | --replication) [options]
       pg-hba explain FILE --error 'TEXT'
       pg-hba explain FILE --batch F

  --address IP       the client's address (default: it uses the local socket)
  --transport T      local, plain, ssl or gssenc (default: plain with an address, else local)
  --member-of ROLES  every role that the user is in, with commas; "" for none (default: unknown)
  --host-name NAME   the client's host name; "" for none (default: unknown)
  --system-user S    the name that peer, ident, cert, gss, sspi or oauth finds, to look up in the map
  --error 'TEXT'     answer a refusal or a failed login, pasted from a client or a log; - for standard input.
                     A failed login, and PgBouncer, name only a part of the client: add --user, --database and --address
  --format FORMAT    text (default) or json
  --batch FILE       one JSON connection a line in, one JSON answer a line out
${CATALOG_HELP}
${PGBOUNCER_HELP}
${SOURCE_HELP}

Examples:
  pg-hba explain pg_hba.conf --user alice --database app --address 10.1.2.3 --transport ssl
  pg-hba explain pg_hba.conf --user standby --replication --address 10.0.9.5
  pg-hba explain --live --error 'no pg_hba.conf entry for host "10.1.2.3", user "ann", database "app", no encryption'
  echo '{"transport":"local","user":"bob","database":"app"}' | pg-hba explain pg_hba.conf --batch -`;

const TEXT = { type: "string" } as const;
/** What a refusal tells. */
const CONNECTION_FLAGS = {
  user: TEXT,
  database: TEXT,
  replication: { type: "boolean" },
  address: TEXT,
  transport: TEXT,
} as const;
/** What it doesn't. */
const FACT_FLAGS = { "member-of": TEXT, "host-name": TEXT, "system-user": TEXT } as const;
const FLAGS = {
  ...SOURCE_FLAGS,
  ...PGBOUNCER_FLAGS,
  ...CATALOG_FLAGS,
  ...CONNECTION_FLAGS,
  ...FACT_FLAGS,
  batch: TEXT,
  error: TEXT,
  format: TEXT,
};

type Flags = Values<typeof FLAGS>;
/** A question whose flags have been checked, so that a slip shows before any server is asked. */
type Question = (rules: Rules) => string;

function refuseSurplus(values: Flags, flags: readonly string[], because: string): void {
  const surplus = flags.find((flag) => flag in values);
  if (surplus) throw new InputError(`${because}, so it can't go with --${surplus}.`);
}

function factsOf(values: Flags): Pick<Connection, "memberOf" | "hostName" | "systemUser"> {
  if (values["system-user"] === "") throw new InputError("--system-user is empty. Give a name, or drop it.");
  return {
    memberOf: values["member-of"]?.split(",").filter(Boolean),
    hostName: values["host-name"],
    systemUser: values["system-user"],
  };
}

function askBatch(path: string, values: Flags): Question {
  const surplus = [...Object.keys({ ...CONNECTION_FLAGS, ...FACT_FLAGS }), "error"];
  refuseSurplus(values, surplus, "--batch takes its connections from the file");
  if (values.format === "text") throw new InputError("--batch answers in JSON, so it can't go with --format text.");
  return (rules) => {
    const decide = evaluator(rules);
    const lines = readText(path).split(/\r\n?|\n/);
    const answers = lines.flatMap((line, index) => {
      if (line.trim() === "") return [];
      const where = `${displayName(path)}:${index + 1}`;
      if (/^\s*(\[|\{\s*$)/.test(line))
        throw new InputError(`${where}: --batch takes one whole JSON object a line, not a list. Try jq -c '.[]'.`);
      const connection = parseJson(line, where) as Connection;
      try {
        return JSON.stringify(decide(connection));
      } catch (error) {
        throw error instanceof InputError ? new InputError(`${where}: ${error.message}`) : error;
      }
    });
    return answers.join("\n");
  };
}

function askOfRefusals(pasted: string, values: Flags): Question {
  const { user, database, replication, address } = values;
  const transport = values.transport === undefined ? undefined : oneOf("--transport", values.transport, TRANSPORTS);
  const told = { user, database, replication: replication || undefined, address, transport };
  // A log mixes the encodings of its databases.
  const message = pasted === "-" ? toUtf8(readInput(pasted)).bytes.toString() : pasted;
  const options = { ...told, ...factsOf(values), color: wantsColor() };
  // A text with no refusal in it should cost no visit to the server.
  if (values.live) readMessage(message, told);
  return (rules) => {
    const { refusals, failures, text } = explainRefusal(rules, message, options);
    if (values.format !== "json") return text;
    const [first, ...others] = refusals.length > 0 ? refusals : failures;
    const hasBoth = refusals.length > 0 && failures.length > 0;
    return JSON.stringify({ ...first, ...(others.length > 0 && { others }), ...(hasBoth && { failures }) });
  };
}

function askOfFlags(values: Flags): Question {
  const { user, database, replication, address } = values;
  if (user === undefined || (database === undefined) === !replication) {
    throw new InputError(
      "explain needs --user, and either --database or --replication; or else --error. See pg-hba explain --help.",
    );
  }
  const transport = oneOf("--transport", values.transport ?? (address === undefined ? "local" : "plain"), TRANSPORTS);
  const connection = { transport, user, database, replication: replication || undefined, address, ...factsOf(values) };
  if (values.format === "json") return (rules) => JSON.stringify(evaluate(rules, connection));
  return (rules) => explain(rules, connection, { color: wantsColor() }).text;
}

function questionOf(values: Flags): Question {
  if (values.batch !== undefined) return askBatch(values.batch, values);
  return values.error === undefined ? askOfFlags(values) : askOfRefusals(values.error, values);
}

async function run(args: string[]): Promise<number> {
  const { values, positionals } = parseFlags("explain", args, FLAGS);
  const source = sourceOf("explain", values, positionals);
  const format = oneOf("--format", values.format, ["text", "json"]);
  const ask = questionOf(values);
  const rules = await readRules(source, readOptionsOf(values));
  printNotes(rules.notes, rules.caveats);
  const output = ask(rules);
  if (output !== "") print(output);
  const isForPeople = format === "text" && values.batch === undefined;
  if (isForPeople && !statedVersionOf(rules)) printError(describeVersion(undefined));
  return EXIT.fine;
}

export const command: Command = { help, run };
