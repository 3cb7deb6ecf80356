import { execFileSync } from "node:child_process";
import { startServer, type PostgresServer } from "../../../examples/support/postgres-server";
import { type Bench, COMMAND, type Job } from "../harness";

const NAME = "block, 20 servers";

/** A new address each time, since a block that is already in force costs less. */
function blocking(network: string, flags: readonly string[]): Job {
  return {
    args: (round) => [COMMAND, "block", "--address", `${network}.${round + 1}`, "--reason", "benchmark", ...flags],
    isRight: ({ status, stdout }) => status === 0 && !stdout.includes("unchanged"),
  };
}

export default async function block(bench: Bench): Promise<void> {
  if (!bench.wants(NAME)) return;
  const servers: PostgresServer[] = [];
  try {
    while (servers.length < 20) servers.push(await startServer());
    const logins = servers.map(({ socketDir: host, port }) => ({ host, port, user: "postgres" }));
    const program = bench.save("blocked.js", [
      'const { App, TerraformStack } = require("cdktf");',
      'const { Auth, Database, HbaFile, LocalRule, Target } = require("cdktf-pg-hba");',
      'const app = new App({ outdir: "blocked" });',
      `const targets = ${JSON.stringify(logins)}.map((admin) => Target.local({ admin }));`,
      `const hba = new HbaFile(new TerraformStack(app, "s"), "hba", { postgresVersion: ${servers[0].version}, targets });`,
      'new LocalRule(hba, "admin", { databases: [Database.ALL], users: ["postgres"], auth: Auth.trust() });',
      "app.synth();",
    ]);
    const { status, output } = await bench.project.run(process.execPath, [program]);
    if (status !== 0) throw new Error(output);
    // A block syncs its files, and would wait for the disk to take twenty new data folders.
    execFileSync("sync");
    const one = blocking("198.51.100", ["-h", logins[0].host, "-p", String(logins[0].port), "-U", "postgres"]);
    bench.compare(NAME, blocking("192.0.2", ["--app", "blocked"]), one, "one server", 5, 15);
  } finally {
    await Promise.all(servers.map((server) => server.stop()));
  }
}
