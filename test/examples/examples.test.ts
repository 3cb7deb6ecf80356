import { cpSync, mkdirSync, readFileSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import { Project, REPOSITORY } from "../../examples/support/project";
import { ruleLines } from "../constructs/harness";
import { PATH, find, testWith } from "../support/programs";
import { succeeded } from "../terraform/harness";

let project;
beforeEach(() => (project = new Project()));
afterEach(() => project.remove());

function synth(example) {
  project.write("main.ts", readFileSync(join(REPOSITORY, "examples", example)));
  return project.synth();
}

function rendered() {
  const [stack] = readdirSync(project.path("cdktf.out/stacks"));
  return ruleLines(readFileSync(project.path("cdktf.out/stacks", stack, "pg-hba/hba/pg_hba.conf"), "utf8"));
}

test.each([
  ["first-file/main.ts", "host all,replication all 10.0.9.0/24 reject"],
  ["shadow/fixed.ts", "host billing alice 127.0.0.1/32 scram-sha-256"],
  ["fleet/main.ts", "hostssl app +app_rw ${var.app_subnet} scram-sha-256"],
  ["rule-group/main.ts", "hostssl south south_app 10.2.8.0/24 scram-sha-256"],
  ["patroni/main.ts", "host all postgres 127.0.0.1/32 scram-sha-256"],
  ["patroni/main.ts", "hostssl app app ${var.app_networks[*]} scram-sha-256"],
  ["container/main.ts", "host app app 172.16.0.0/12 scram-sha-256"],
  ["cloudnative-pg/main.ts", "hostssl billing billing ${podselector:app-pods} scram-sha-256"],
  ["postgres-8.2/main.ts", "local all postgres ident sameuser"],
])("%s synthesizes with no warning", async (example, line) => {
  const { status, output } = await synth(example);
  expect({ status, output }).toEqual({ status: 0, output: expect.not.stringContaining("warning") });
  expect(rendered()).toContain(line);
});

test("shadow/refused.ts is refused, with both rules' lines in the source", async () => {
  const { status, output } = await synth("shadow/refused.ts");
  expect(status).toBe(1);
  expect(output).toContain("error trust-shadow: demo/hba/billing never applies (main.ts:15)");
  expect(output).toContain("demo/hba/office (main.ts:9) comes first and asks for no password");
});

testWith(
  ["terraform"],
  "cloudnative-pg/main.ts gives a manifest of its own lines, which passes the check",
  async () => {
    succeeded(await synth("cloudnative-pg/main.ts"));
    const terraform = async (...args) =>
      succeeded(await project.run("terraform", args, { cwd: "cdktf.out/stacks/billing" }));
    await terraform("init");
    await terraform("apply", "-auto-approve");
    const { stdout: manifest } = await terraform("output", "-raw", "manifest");
    const { pg_hba, pg_ident } = parse(manifest).spec.postgresql;
    expect(ruleLines([...pg_hba, ...pg_ident].join("\n"))).toEqual([
      "hostssl billing billing ${podselector:app-pods} scram-sha-256",
      "hostssl billing reader 10.8.0.0/24 cert map=reports",
      "host all,replication all all reject",
      "reports reports.example.com reader",
    ]);
    project.write("cluster.yaml", manifest);
    succeeded(await project.pgHba("check", "cluster.yaml", "--fail-on", "warning"));
  },
);

test.each([
  [
    "patroni.yml",
    1,
    [
      { code: "local-trust", severity: "note", line: 9 },
      { code: "trust-shadow", line: 10 },
    ],
  ],
  ["cluster.yaml", 0, [{ code: "operator-fallback" }]],
])("yaml/%s has the mistake that it tells of", async (name, status, findings) => {
  const result = await project.pgHba("check", join(REPOSITORY, "examples/yaml", name), "--format", "json");
  expect([result.status, JSON.parse(result.stdout).findings]).toMatchObject([status, findings]);
});

testWith(["terraform"], "the top-level cdktf.json synthesizes an example", async () => {
  for (const name of ["cdktf.json", "examples/first-file"])
    cpSync(join(REPOSITORY, name), project.path(name), { recursive: true });
  project.env.PATH = `${join(REPOSITORY, "node_modules/.bin")}:${project.env.PATH}`;
  expect(await project.cdktf("synth")).toMatchObject({ status: 0 });
  expect(rendered()).toContain("local all postgres peer");
});

describe("npm start", () => {
  async function expectDemo(env, says) {
    const { status, output } = await project.run(process.execPath, ["--import", "tsx", "examples/demo.ts"], {
      cwd: REPOSITORY,
      env,
    });
    expect({ status, output }).toEqual({ status: 0, output: expect.stringContaining(says) });
    expect(output).toMatch(/trust-shadow.*: admitted.*: asked for a password.*: rejected.*1 in-force/s);
  }

  testWith(["terraform"], "deploys with cdktf", () => expectDemo({}, "Apply complete"));

  test("runs the installer directly where there is no Terraform", () => {
    // Terraform may share its folder with programs that the demo needs.
    const bin = project.path("bin");
    mkdirSync(bin);
    const names = new Set(PATH.flatMap((folder) => readdirSync(folder)));
    names.delete("terraform");
    for (const name of names) symlinkSync(find([name]) ?? "nowhere", join(bin, name));
    return expectDemo({ PATH: bin }, "Terraform is not on the PATH");
  });
});
