#!/usr/bin/env node
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { DeployError } from "../deploy/errors";
import { printable, quoted } from "../hba/bytes";
import { InputError } from "../hba/errors";
import { EXIT, type Command } from "../cli/command";
import { lostOutput, print, printError } from "../cli/output";

const JOBS = {
  check: "Check a file, or a live server",
  adopt: "Adopt it as code",
  deploy: "Deploy it",
  end: "End access",
  review: "Review it",
  tighten: "Tighten it",
} as const;

interface Entry {
  /** On demand, so that a check never pays for loading what a deploy needs. */
  readonly load: () => Promise<{ command: Command }>;
  readonly job: string;
  readonly summary: string;
  readonly example: string;
}

const COMMANDS: Readonly<Record<string, Entry>> = {
  check: {
    load: () => import("../cli/commands/check.js"),
    job: JOBS.check,
    summary: "find shadowed lines, syntax errors and risks",
    example: "/etc/postgresql/17/main/pg_hba.conf --pg 17",
  },
  explain: {
    load: () => import("../cli/commands/explain.js"),
    job: JOBS.check,
    summary: "show which line decides a connection, and why",
    example: "pg_hba.conf --user alice --database app --address 10.1.2.3",
  },
  catalog: {
    load: () => import("../cli/commands/catalog.js"),
    job: JOBS.check,
    summary: "print a server's roles and databases, to tell who can really log in",
    example: "--ssh db1 --run-as postgres > catalog.json",
  },
  fix: {
    load: () => import("../cli/commands/fix.js"),
    job: JOBS.check,
    summary: "mend the order of the lines, without granting access",
    example: "pg_hba.conf --write",
  },
  import: {
    load: () => import("../cli/commands/import.js"),
    job: JOBS.adopt,
    summary: "turn a file into TypeScript constructs",
    example: "pg_hba.conf --pg 17 > rules.ts",
  },
  apply: {
    load: () => import("../cli/commands/apply.js"),
    job: JOBS.deploy,
    summary: "install a file into a running server, safely",
    example: "pg_hba.conf --ssh db1 --run-as postgres --dry-run",
  },
  status: {
    load: () => import("../cli/commands/status.js"),
    job: JOBS.deploy,
    summary: "tell whether every server is as the code says",
    example: "--app cdktf.out",
  },
  drift: {
    load: () => import("../cli/commands/drift.js"),
    job: JOBS.deploy,
    summary: "tell whether a server's rules are still the ones applied",
    example: "--ssh db1 --run-as postgres",
  },
  undo: {
    load: () => import("../cli/commands/undo.js"),
    job: JOBS.deploy,
    summary: "put back the files that the last deploy replaced",
    example: "--ssh db1 --run-as postgres",
  },
  block: {
    load: () => import("../cli/commands/block.js"),
    job: JOBS.end,
    summary: "deny a user or a network at once, and end its sessions",
    example: "--address 203.0.113.7 --reason 'incident 4711' --app cdktf.out",
  },
  unblock: {
    load: () => import("../cli/commands/unblock.js"),
    job: JOBS.end,
    summary: "lift a block, and say who regains access",
    example: "--address 203.0.113.7 --app cdktf.out",
  },
  expire: {
    load: () => import("../cli/commands/expire.js"),
    job: JOBS.end,
    summary: "take expired lines out of force, and end their sessions",
    example: "--app cdktf.out",
  },
  diff: {
    load: () => import("../cli/commands/diff.js"),
    job: JOBS.review,
    summary: "show who gains, loses or changes access",
    example: "old.conf new.conf --fail-on granted,weakened",
  },
  report: {
    load: () => import("../cli/commands/report.js"),
    job: JOBS.review,
    summary: "list who can reach what, from where and how",
    example: "pg_hba.conf --format html > access.html",
  },
  traffic: {
    load: () => import("../cli/commands/traffic.js"),
    job: JOBS.tighten,
    summary: "sum up who connects, from the server's logs",
    example: "/var/log/postgresql/*.log > traffic.json",
  },
  tighten: {
    load: () => import("../cli/commands/tighten.js"),
    job: JOBS.tighten,
    summary: "print the narrowest file that still serves that traffic",
    example: "pg_hba.conf --traffic traffic.json",
  },
};

function listCommands(job: string): string {
  const entries = Object.entries(COMMANDS).filter(([, entry]) => entry.job === job);
  const lines = entries.map(
    ([name, { summary, example }]) => `  ${name.padEnd(9)}${summary}\n             pg-hba ${name} ${example}`,
  );
  return [`${job}:`, ...lines].join("\n");
}

const help = (): string => `Check, compare and install PostgreSQL's pg_hba.conf.

Usage: pg-hba COMMAND [options]

${Object.values(JOBS).map(listCommands).join("\n\n")}

pg-hba COMMAND --help has each command's options.
Exit status: 0 fine; 1 findings, a gated change, a refused apply or drift; 2 it could not run.`;

function show(text: string): number {
  print(text);
  return EXIT.fine;
}

/** With a value, -h is the server's host, as for psql. */
function asksForHelp(args: readonly string[]): boolean {
  const hasValue = (index: number): boolean => index + 1 < args.length && !/^-./.test(args[index + 1]);
  return args.some((arg, index) => arg === "--help" || (arg === "-h" && !hasValue(index)));
}

async function main([name, ...args]: string[]): Promise<number> {
  if (name === "help" && args.length > 0) return main([args[0], "--help"]);
  if (["--help", "-h", "help"].includes(name)) return show(help());
  if (name === "--version")
    return show(
      (JSON.parse(readFileSync(join(__dirname, "../../package.json"), "utf8")) as { version: string }).version,
    );
  if (!Object.hasOwn(COMMANDS, name)) {
    printError(
      name === undefined
        ? help()
        : `pg-hba: ${quoted(name)} is not a command. Use ${Object.keys(COMMANDS).join(", ")}.`,
    );
    return EXIT.couldNotRun;
  }
  const { command } = await COMMANDS[name].load();
  if (asksForHelp(args)) return show(command.help);
  return command.run(args);
}

function fail(message: string): number {
  printError(`pg-hba: ${message}`);
  return EXIT.couldNotRun;
}

function statusOfError(error: unknown): number {
  if (error instanceof InputError) return fail(error.message);
  if (!(error instanceof DeployError))
    return fail(`unexpected fault, so nothing is proved: ${printable(String(error))}`);
  // Its message starts with the server's name.
  printError(error.message);
  return error.exitCode;
}

// Without an export, the build takes this file for CommonJS, and wraps every module that it joins.
export {};

void main(process.argv.slice(2))
  .catch(statusOfError)
  .then((status) => {
    const lost = lostOutput();
    process.exitCode = lost === undefined ? status : fail(lost);
  });
