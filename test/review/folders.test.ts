import * as fs from "node:fs";
import * as path from "node:path";
import { Stacks, succeeded } from "../terraform/harness";

const RELEASE = path.join(__dirname, "../fixtures/releases/ea8a157");

const app = ({
  id = "hba",
  subnet = "10.1.0.0/24",
  office = "10.2.0.0/24",
  strict = ["a", "b"],
  open = ["c"],
  map = true,
  login = "deploy",
} = {}) => `
const targets = (names) => names.map((name) => Target.ssh({ host: name + ".invalid", user: "${login}" }));
const hba = new HbaFile(stack, "${id}", { postgresVersion: 17, targets: targets(${JSON.stringify(strict)}) });
admin(hba, Auth.peer({ map: "admins" }));
if (${map}) new IdentMap(hba, "map", { name: "admins", entries: [{ systemUser: "ann", databaseUser: "postgres" }] });
const addresses = [variable("subnet", { default: "${subnet}" }).stringValue, new cdk.TerraformLocal(stack, "office", "${office}").asString];
new HostSslRule(hba, "app", { databases: ["app"], users: ["app"], addresses, auth: Auth.scramSha256() });
const open = new HbaFile(stack, "open", { postgresVersion: 17, targets: targets(${JSON.stringify(open)}) });
new HostSslRule(open, "all", { ...anyone, addresses: ["0.0.0.0/0"], auth: Auth.scramSha256() });
const text = new HbaFile(stack, "${id}-text", { postgresVersion: 17 });
admin(text);
consumer(text.content);`;

let stacks: Stacks;
const synth = (outdir, body) => {
  fs.rmSync(stacks.path(outdir), { recursive: true, force: true });
  stacks.declare(body);
  return stacks.run(process.execPath, ["main.js"], { env: { CDKTF_OUTDIR: outdir } });
};
beforeAll(async () => {
  stacks = new Stacks();
  succeeded(await synth("old", app()));
});
afterAll(() => stacks.remove());

test.each([
  ["a renamed file and another login", { id: "renamed", login: "other" }, 0, []],
  ["a target that is dropped", { strict: ["a"] }, 0, []],
  ["a moved target", { strict: ["a"], open: ["b", "c"] }, 1, ["b.invalid: granted,revoked"]],
  ["a new target", { open: ["c", "d"] }, 1, ["d.invalid: granted"]],
  ["a wider default", { subnet: "10.1.0.0/16" }, 1, ["a.invalid,b.invalid: granted"]],
  ["a narrower default", { subnet: "10.1.0.0/25" }, 0, ["a.invalid,b.invalid: revoked"]],
  ["a wider local", { office: "10.2.0.0/16" }, 1, ["a.invalid,b.invalid: granted"]],
  ["the last map deleted", { map: false }, 0, ["a.invalid,b.invalid: revoked"]],
])("%s", async (_, changes, status, expected) => {
  succeeded(await synth("new", app(changes)));
  const result = await stacks.pgHba("diff", "old", "new", "--fail-on", "granted,weakened", "--format", "json");
  const { equivalent, servers } = JSON.parse(result.stdout);
  const told = servers
    .filter((server) => !server.equivalent)
    .map(({ targets, changes }) => `${targets}: ${[...new Set(changes.map(({ kind }) => kind))]}`);
  expect({ status: result.status, told, equivalent }).toEqual({
    status,
    told: expected,
    equivalent: expected.length === 0,
  });
});

const file = (id, targets, addresses = '"10.1.0.0/24"') => `
const ${id} = new HbaFile(stack, "${id}", { postgresVersion: 17, targets: [${targets}] });
new HostSslRule(${id}, "app", { ...anyone, addresses: [${addresses}], auth: Auth.scramSha256() });`;
const FILE = 'Target.file({ path: "a.conf" })';
const WIDE = '"10.0.0.0/8"';
const urls = file("a", 'Target.patroni({ urls: variable("urls", { type: "list(string)" }).listValue })');
const twoOnOneMachine =
  file("a", 'Target.ssh({ host: "a.invalid", runAs: "a", path: "/a.conf" })') +
  file("b", 'Target.ssh({ host: "a.invalid", runAs: "b", path: "/b.conf" })', WIDE);
const text = (taken, targets = "") => `${file("a", "")}${file("b", targets, WIDE)}consumer(${taken}.lines);`;
const attribute = (net) => `
new TerraformResource(stack, "m", { terraformResourceType: "terraform_data" }).addOverride("input", { net: "${net}" });
${file("a", FILE, 'cdk.Token.asString(cdk.ref("terraform_data.m.output.net", stack))')}`;
const fromModule = (net) => `
const vpc = new cdk.TerraformHclModule(stack, "vpc", { source: "./vpc", skipAssetCreationFromLocalModules: true, variables: { net: "${net}" } });
${file("a", FILE, 'vpc.getString("net")')}`;

test.each([
  ["Patroni's URLs in a variable", urls, urls, 0],
  ["two servers that only their paths tell apart", twoOnOneMachine, twoOnOneMachine, 0],
  ["a resource that takes the text of a more open file", text("a"), text("b"), 1],
  ["the same, where that file has a target", text("a", FILE), text("b", FILE), 1],
  ["a resource that takes the text of a stricter file", text("b"), text("a"), 0],
  ["a narrower attribute of an argument", attribute("10.1.0.0/24"), attribute("10.1.0.0/25"), 0],
  ["a wider one", attribute("10.1.0.0/24"), attribute("10.1.0.0/16"), 1],
  ["a module's input that has the name of its output", fromModule("10.1.0.0/24"), fromModule("10.0.0.0/8"), 1],
])("%s", async (_, before, after, status) => {
  succeeded(await synth("before", before));
  succeeded(await synth("after", after));
  expect(await stacks.pgHba("diff", "before", "after", "--fail-on", "granted")).toMatchObject({ status });
});

test("a path inside the project is the same in another checkout", async () => {
  const other = new Stacks();
  try {
    const body = file("a", 'Target.file({ path: __dirname + "/a.conf" })');
    succeeded(await synth("here", body));
    await other.prepare(body, { stacks: [] });
    const { stdout } = await stacks.pgHba("diff", other.path("cdktf.out"), "here");
    expect(stdout).toContain("no change in access on 1 target");
  } finally {
    other.remove();
  }
});

test("a folder with no rules, an edited one, or a file beside a folder is exit 2", async () => {
  succeeded(await synth("empty", ""));
  fs.cpSync(stacks.path("old"), stacks.path("edited"), { recursive: true });
  fs.appendFileSync(stacks.path("edited/stacks/s/pg-hba/hba/pg_hba.conf"), "local all all trust\n");
  for (const [folder, cause] of [
    ["empty", "holds no rules"],
    ["edited", "was edited since"],
    ["old/stacks", "Pass the cdktf.out folder itself"],
    ["main.js", "is not a folder"],
  ])
    expect(await stacks.pgHba("diff", "old", folder)).toMatchObject({
      status: 2,
      output: expect.stringContaining(cause),
    });
});

test.each(["programs/every-prop.out", "stack/synthesized"])("the first release's %s opens", async (name) => {
  const folder = path.join(RELEASE, name);
  expect(await stacks.pgHba("diff", folder, folder, "--fail-on", "granted,weakened,changed,revoked")).toMatchObject({
    status: 0,
  });
  expect(await stacks.pgHba("diff", "/dev/null", folder, "--fail-on", "granted")).toMatchObject({ status: 1 });
});

test("a new member of a group that a rule admits is a grant", async () => {
  const body = (staff) => `
const hba = new HbaFile(stack, "hba", { postgresVersion: 17, roles: { staff: ${JSON.stringify(staff)} }, targets: [${FILE}] });
new HostSslRule(hba, "app", { databases: "app", users: User.memberOf("staff"), addresses: ${WIDE}, auth: Auth.scramSha256() });`;
  succeeded(await synth("before", body(["ann"])));
  succeeded(await synth("after", body(["ann", "mallory"])));
  for (const file of ["", "/stacks/s/pg-hba/hba/pg_hba.conf"]) {
    expect(await stacks.pgHba("diff", `before${file}`, `after${file}`, "--fail-on", "granted")).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('granted: user "mallory" can now reach database "app"'),
    });
  }
});

test("with two stacks, a heading says which one a target is in", async () => {
  const body = `
for (const [scope, names] of [[stack, ["primary", "db"]], [new TerraformStack(app, "t"), ["primary"]]]) {
  const targets = names.map((name) => Target.ssh({ name, host: scope.node.id + name + ".invalid" }));
  admin(new HbaFile(scope, "hba", { postgresVersion: 17, targets }));
}`;
  succeeded(await synth("two", body));
  const diff = async (format) => (await stacks.pgHba("diff", "two", "two", "--format", format)).stdout;
  expect(await diff("text")).toContain("== s/hba/primary, s/hba/db, t/hba/primary\n");
  expect(await diff("markdown")).toContain("`s/hba/db`");
  expect(JSON.parse(await diff("json")).servers[0].targets).toEqual(["s/hba/primary", "db", "t/hba/primary"]);
});

test("--pg doesn't apply to a pooler's file, and a note says so", async () => {
  const pooler = `
const pooler = new (require("cdktf-pg-hba").PgBouncerHbaFile)(stack, "pooler", { pgBouncerVersion: "1.24" });
const addresses = [new cdk.TerraformLocal(stack, "net", "10.0.0.0/8").asString];
new HostSslRule(pooler, "app", { databases: ["app"], users: ["app"], addresses, auth: Auth.scramSha256() });`;
  succeeded(await synth("new", pooler));
  expect(succeeded(await stacks.pgHba("diff", "new", "new", "--pg", "8.4")).stdout).toContain("--pg doesn't apply");
  expect(succeeded(await stacks.pgHba("diff", "new", "new")).stdout).not.toContain("--pg");
});
