import * as fs from "node:fs";
import * as path from "node:path";
import { load } from "js-yaml";
import { Project, REPOSITORY } from "../../examples/support/project";
import { COMMAND } from "./harness";

const EXAMPLE = path.join(REPOSITORY, "examples/github-workflow");
const job = load(fs.readFileSync(path.join(EXAMPLE, "pg-hba.yml"), "utf8")).jobs.review;

const ADMIN = `new LocalRule(hba, "admin", { databases: [Database.ALL], users: ["postgres"], auth: Auth.peer() });`;
const rule = (id: string, user: string, auth = "scramSha256()", address = "subnet.stringValue") =>
  `new HostSslRule(hba, "${id}", { databases: ["app"], users: [${user}], addresses: [${address}], auth: Auth.${auth} });`;
const APP = rule("app", '"app"');
const FIRST_RULE_LINE = 6;

function app(...rules: string[]): string {
  return `import { App, TerraformStack, TerraformVariable } from "cdktf";
import { Auth, Database, HbaFile, HostSslRule, IdentMap, LocalRule, User } from "cdktf-pg-hba";
const app = new App(), stack = new TerraformStack(app, "prod");
const subnet = new TerraformVariable(stack, "subnet", { type: "string" });
const hba = new HbaFile(stack, "hba", { postgresVersion: 17 });
${rules.join("\n")}
app.synth();
`;
}

let project: Project;
beforeEach(() => (project = new Project()));
afterEach(() => project.remove());

/** Commits each app on a branch of its own, and runs the workflow's steps as Actions would, until one fails. */
async function review(base: string | undefined, head: string, { folder = ".", gh = "exit 0" } = {}) {
  const env = { GIT_CONFIG_GLOBAL: "/dev/null", GIT_CONFIG_NOSYSTEM: "1" };
  const git = async (...args: string[]) => {
    const identity = ["-c", "user.name=Test", "-c", "user.email=test@example.com"];
    const result = await project.run("git", [...identity, ...args], { cwd: "repository", env });
    expect(result).toMatchObject({ status: 0 });
    return result.stdout.trim();
  };
  const appFolder = path.join("repository", folder);
  project.write(`${appFolder}/.github/review.sh`, fs.readFileSync(path.join(EXAMPLE, "review.sh")));
  if (base) project.write(`${appFolder}/main.ts`, base);
  await git("init", "--initial-branch=main");
  await git("add", ".");
  await git("commit", "-m", "base");
  await git("switch", "-c", "change");
  project.write(`${appFolder}/main.ts`, head);
  await git("add", ".");
  await git("commit", "-m", "head");

  project.write(
    "bin/gh",
    `#!/bin/sh\nfor last; do :; done\necho "$@" >"$RUNNER_TEMP/gh"\ncp "$last" "$RUNNER_TEMP/posted"\n${gh}\n`,
  );
  fs.chmodSync(project.path("bin/gh"), 0o755);
  fs.mkdirSync(project.path("node_modules/.bin"));
  fs.symlinkSync(COMMAND, project.path("node_modules/.bin/pg-hba"));
  project.write("temp/summary", "");
  const jobEnv = {
    ...env,
    ...job.env,
    // What Actions fills in, and the two commands that would need the network.
    BASE: await git("rev-parse", "main"),
    APPROVED: "false",
    PULL_REQUEST: "7",
    RUNNER_TEMP: project.path("temp"),
    GITHUB_STEP_SUMMARY: project.path("temp/summary"),
    PATH: `${project.path("bin")}${path.delimiter}${process.env.PATH}`,
    INSTALL: `ln -s "${project.path("node_modules")}" node_modules`,
    SYNTH: `"${process.execPath}" --import tsx main.ts`,
  };
  const run = (command: string, more = {}) =>
    project.run("bash", ["-c", command], { cwd: appFolder, env: { ...jobEnv, ...more } });
  const steps: { name: string; run: string }[] = job.steps.filter((step: { run?: string }) => step.run);
  let [log, failed]: [string, string?] = [""];
  for (const step of steps) {
    const { status, output } = await run(step.run);
    log += output;
    if (status === 0) continue;
    failed = step.name;
    break;
  }
  const read = (name: string) =>
    fs.existsSync(project.path("temp", name)) ? fs.readFileSync(project.path("temp", name), "utf8") : undefined;
  const approve = () => run(steps.at(-1)!.run, { APPROVED: "true" });
  return { log, failed, approve, comment: read("posted"), summary: read("summary"), gh: read("gh") };
}

test("new access is commented with its TypeScript line, and gated until it is approved", async () => {
  const result = await review(app(ADMIN, APP), app(ADMIN, APP, rule("intern", '"intern"')));
  expect(result.failed).toBe("Gate on new access");
  expect(result.gh).toMatch(/^pr comment 7 /);
  expect(result.comment).toMatch(
    /\*\*granted\*\*: user `"intern"` may now reach database `"app"` from `\$\{var\.subnet\}`/,
  );
  expect(result.comment).toContain(`prod/hba/intern (\`main.ts:${FIRST_RULE_LINE + 2}\`)`);
  expect(result.summary).toBe(result.comment);
  expect((await result.approve()).status).toBe(0);
});

test("a harmless reorder passes, even where the comment can't be posted", async () => {
  const result = await review(app(ADMIN, APP), app(APP, ADMIN), { gh: "exit 1" });
  expect(result.failed).toBeUndefined();
  expect(result.summary).toContain("no change in access");
  expect(result.log).toContain("::warning::The comment couldn't be posted");
});

test("a refused file is annotated on its TypeScript line, from the root of the repository", async () => {
  const open = rule("office", "User.ALL", "trust()", '"10.0.0.0/8"');
  const result = await review(app(ADMIN), app(open, rule("app", '"app"', undefined, '"10.1.0.0/16"')), {
    folder: "infra",
  });
  expect(result.failed).toMatch(/^Synthesize the head/);
  expect(result.log).toMatch(
    new RegExp(`^::error file=infra/main\\.ts,line=${FIRST_RULE_LINE + 1},title=trust-shadow::`, "m"),
  );
});

test("where the base has no app, all access is new", async () => {
  const result = await review(undefined, app(ADMIN));
  expect(result.failed).toBe("Gate on new access");
  expect(result.comment).toContain('user `"postgres"` can now reach any database over the local socket by peer');
});

test("a changed ident map is gated, though the rules are the same", async () => {
  const admin = ADMIN.replace("peer()", 'peer({ map: "admins" })');
  const map = (systemUser: string) =>
    `new IdentMap(hba, "map", { name: "admins", entries: [{ systemUser: "${systemUser}", databaseUser: "postgres" }] });`;
  const result = await review(app(admin, map("root")), app(admin, map("www-data")));
  expect(result.failed).toBe("Gate on new access");
  expect(result.comment).toContain("pg_ident.conf changed too");
});
