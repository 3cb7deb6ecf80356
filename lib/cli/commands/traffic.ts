import { quoted } from "../../hba/bytes";
import { InputError } from "../../hba/errors";
import { readTraffic } from "../../node/traffic";
import { printTraffic } from "../../traffic/summary";
import { EXIT, SHARED_FLAGS, parseFlags, type Command } from "../command";
import { print, printError, printNotes } from "../output";
import { Progress } from "../progress";
import { SERVER_FLAGS, SERVER_HELP, serverOf } from "../server-flags";

const help = `Sum up who connects, from the server's logs, as JSON to keep beside the rules.

Usage: pg-hba traffic LOG... [options]

Each LOG is a stderr log, csvlog or jsonlog, plain or gzip, or an earlier summary. "-" is standard input.
The server needs log_connections = on.

  --prefix P         the server's log_line_prefix (default: learned from each log)
  --since DATE       leave out what is older, such as 2027-01-15 or 2027-01-15T09:30:00Z (UTC unless it says)
  --live             add the sessions that are open now, which may be older than the log

With --live:
${SERVER_HELP}

Exit status: 0 it printed a summary, and warned of anything that it couldn't read; 2 it found no client, or could not run.

Examples:
  pg-hba traffic /var/log/postgresql/postgresql-17-main.log* > traffic.json
  pg-hba traffic traffic.json today.log --live --run-as postgres > next.json`;

const FLAGS = {
  ...SHARED_FLAGS,
  ...SERVER_FLAGS,
  prefix: { type: "string" },
  since: { type: "string" },
  live: { type: "boolean" },
} as const;

function parseSince(text: string): Date {
  const [, day, time = "00:00", zone = "Z"] =
    /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(?: UTC|(Z|[+-]\d\d:\d\d))?)?$/.exec(text) ?? [];
  const since = Date.parse(`${day}T${time}${zone}`);
  // Date takes February 30 for a day in March.
  if (!isNaN(since) && new Date(`${day}T00:00Z`).toISOString().startsWith(day)) return new Date(since);
  throw new InputError(`--since can't be ${quoted(text)}. Write it like 2027-01-15 or 2027-01-15T09:30:00Z.`);
}

async function run(args: string[]): Promise<number> {
  const { values, positionals } = parseFlags("traffic", args, FLAGS);
  const serverFlag = Object.keys(SERVER_FLAGS).find((flag) => flag in values);
  if (serverFlag && !values.live)
    throw new InputError(`--${serverFlag} means nothing without --live. Add that, or drop it.`);
  const progress = new Progress();
  const { traffic, warnings, notes } = await readTraffic(positionals, {
    prefix: values.prefix,
    since: values.since === undefined ? undefined : parseSince(values.since),
    server: values.live ? serverOf(values) : undefined,
    onRead: (bytes, totalBytes) => progress.advance(bytes, totalBytes),
  }).finally(() => progress.clear());
  for (const warning of warnings) printError(`warning: ${warning}`);
  printNotes(notes);
  print(printTraffic(traffic).trimEnd());
  return EXIT.fine;
}

export const command: Command = { help, run };
