// npm run bench [-- WORD]: times whole processes, each against its baseline in the same run.
import { spawnSync, type SpawnSyncReturns } from "node:child_process";
import { join } from "node:path";
import { startServer } from "../../examples/support/postgres-server";
import { Project, REPOSITORY } from "../../examples/support/project";
import { SHAPES, shapedLines, synthApp, twoWideLines, withFewChanges } from "./shapes";

interface Job {
  readonly args: (round: number) => string[];
  readonly isRight: (result: SpawnSyncReturns<string>) => boolean;
}

const COMMAND = join(REPOSITORY, "dist/bin/pg-hba.js");
const REPORT_MEMORY = 'process.on("exit", () => require("fs").writeSync(2, `${process.resourceUsage().maxRSS}`));';
const MAX_MEGABYTES = 1000;
const only = process.argv[2] ?? "";
const project = new Project();
// Variables such as NODE_EXTRA_CA_CERTS slow every start of Node, which would flatter each ratio.
const env = { PATH: process.env.PATH };

function run(job: Job, round: number, nodeFlags: string[] = []) {
  const args = [...nodeFlags, ...job.args(round)];
  const start = performance.now();
  const result = spawnSync(process.execPath, args, { cwd: project.folder, env, encoding: "utf8", maxBuffer: 1 << 30 });
  const time = performance.now() - start;
  if (!job.isRight(result)) throw new Error(`wrong result from ${args.join(" ")}:\n${result.stderr.slice(0, 2000)}`);
  return { time, stderr: result.stderr };
}

function median(values: number[]): number {
  return values.sort((a, b) => a - b)[values.length >> 1];
}

function row(name: string, figure: number, unit: string, limit: number, detail = ""): void {
  const verdict = figure <= limit ? "" : "  OVER THE LIMIT";
  console.log(`${name.padEnd(40)}${figure.toFixed(1).padStart(6)} ${unit.padEnd(16)}limit ${limit}${detail}${verdict}`);
  if (figure > limit) process.exitCode = 1;
}

/** The two take turns, so that a change in the machine's load hits both. */
function compare(name: string, job: Job, base: Job, unit: string, limit: number, rounds = 15): void {
  if (!name.includes(only)) return;
  const times = Array.from({ length: rounds }, (_, round) => [run(job, round).time, run(base, round).time]);
  const [own, baseline] = [0, 1].map((side) => median(times.map((pair) => pair[side])));
  row(name, own / baseline, `× ${unit}`, limit, `  (${own.toFixed(0)} ms / ${baseline.toFixed(0)} ms)`);
}

function save(name: string, lines: readonly string[]): string {
  project.write(name, `${lines.join("\n")}\n`);
  return name;
}

function check(name: string, lines: readonly string[]): Job {
  const args = [COMMAND, "check", save(name, lines)];
  const planted = new RegExp(`^error shadowed: .*:${lines.length} `);
  return {
    args: () => args,
    isRight: ({ status, stdout }) => status === 1 && planted.test(stdout) && stdout.includes("1 error, 0 warnings"),
  };
}

function node(...args: string[]): Job {
  return { args: () => args, isRight: ({ status }) => status === 0 };
}

async function main(): Promise<void> {
  const empty = node("-e", "0");
  compare("check, 20 lines", check("small", shapedLines(SHAPES.tenants, 20)), empty, "node -e 0", 2, 41);
  for (const [name, shape] of Object.entries(SHAPES)) {
    const lines = shapedLines(shape, 10_000);
    const [medium, large] = [check("medium", lines), check("large", shapedLines(shape, 100_000))];
    compare(`check, 10,000 lines, ${name}`, medium, empty, "node -e 0", 6);
    compare(`check, 100,000 lines, ${name}`, large, medium, "10,000 lines", 12, 5);
    if (`check, 100,000 lines, ${name}`.includes(only)) {
      const kilobytes = Number(run(large, 0, ["-r", `./${save("memory.js", [REPORT_MEMORY])}`]).stderr);
      row("  peak memory", kilobytes / 1000, "MB", MAX_MEGABYTES);
    }
    const args = [COMMAND, "diff", "medium", save("changed", withFewChanges(lines)), "--fail-on", "granted"];
    const diff: Job = { args: () => args, isRight: ({ status }) => status === 1 };
    compare(`diff, 10,000 lines, ${name}`, diff, medium, "check", 3, 9);
  }
  compare("check, two lines of 2,000 by 2,000", check("wide", twoWideLines(2000)), empty, "node -e 0", 10);

  const synth = (rules: number): Job => node(save(`synth-${rules}.js`, [synthApp(rules)]));
  compare("synth, 1,000 rules", synth(1000), synth(0), "empty app", 2, 9);
  compare("synth, 10,000 rules", synth(10_000), synth(0), "empty app", 6, 9);

  const server = await startServer();
  try {
    const login = ["-h", server.socketDir, "-p", String(server.port), "-U", "postgres"];
    // A new file each time, since one that is already in force costs less.
    const rules = (round: number) => save("next", ["local all postgres trust", SHAPES.tenants(round)]);
    const apply: Job = { ...empty, args: (round) => [COMMAND, "apply", rules(round), ...login] };
    compare("apply, local server", apply, empty, "node -e 0", 10);
  } finally {
    await server.stop();
  }
}

main().finally(() => project.remove());
