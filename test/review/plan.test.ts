import * as fs from "node:fs";
import * as path from "node:path";
import { describeWith } from "../support/programs";
import { Stacks, failed, succeeded } from "../terraform/harness";
import { pgHba } from "../cli/harness";

const RELEASE = path.join(__dirname, "../fixtures/releases/ea8a157/stack");
const SECRETS = { tenant: "tenant_hush", bind: "bind-hush" };
const VARIABLES = { subnet: "10.1.0.0/24", ...SECRETS };

const app = ({ id = "hba", mapped = ["ann"], address = "subnet", strict = ["a", "b"], open = ["c"] } = {}) => `
const subnet = variable("subnet").stringValue;
const [tenant, bind] = ["tenant", "bind"].map((name) => variable(name, { sensitive: true }).stringValue);
const machine = new TerraformResource(stack, "machine", { terraformResourceType: "terraform_data" });
machine.addOverride("input", variable("address", { default: "10.1.0.0/24" }).stringValue);
const targets = (names) => names.map((name) => Target.file({ path: name + ".conf" }));
const hba = new HbaFile(stack, "${id}", { postgresVersion: 17, targets: targets(${JSON.stringify(strict)}) });
admin(hba, Auth.peer({ map: "admins" }));
new IdentMap(hba, "map", { name: "admins", entries: ${JSON.stringify(mapped)}.map((systemUser) => ({ systemUser, databaseUser: "postgres" })) });
new HostSslRule(hba, "app", { databases: ["app"], users: ["app"], addresses: [${address}], auth: Auth.scramSha256() });
const open = new HbaFile(stack, "open", { postgresVersion: 17, targets: targets(${JSON.stringify(open)}) });
new HostSslRule(open, "tenant", { databases: ["app"], users: [tenant], addresses: ["10.0.0.0/8"], auth: Auth.scramSha256() });
new HostSslRule(open, "staff", { databases: ["crm"], users: [User.ALL], addresses: ["10.0.0.0/8"],
  auth: Auth.ldap({ server: "ldap.example.com", baseDn: "dc=example", bindDn: "cn=pg", bindPassword: bind, tls: true }) });`;

describeWith(["terraform"], "diff --plan, with real plans", () => {
  let stacks: Stacks;
  beforeAll(async () => {
    stacks = new Stacks();
    await stacks.prepare(app());
    succeeded(await stacks.apply(VARIABLES));
  });
  afterAll(() => stacks.remove());

  async function review(variables = {}, changes = {}, ...flags) {
    stacks.declare(app(changes));
    succeeded(await stacks.run(process.execPath, ["main.js"]));
    succeeded(await stacks.terraform(["plan", "-out", "saved.plan", ...flags], { ...VARIABLES, ...variables }));
    const input = succeeded(await stacks.terraform(["show", "-json", "saved.plan"])).stdout;
    expect(input).toContain("hush");
    const [json, text, markdown] = ["json", "text", "markdown"].map((format) =>
      pgHba(["diff", "--plan", "-", "--fail-on", "granted", "--format", format], { input }),
    );
    expect(json.output + text.output + markdown.output).not.toContain("hush");
    const changed = JSON.parse(json.stdout).servers.filter(({ equivalent }) => !equivalent);
    const told = changed.map(({ targets, changes }) => `${targets}: ${[...new Set(changes.map(({ kind }) => kind))]}`);
    return { status: json.status, told, changes: changed[0]?.changes, text: text.stdout };
  }

  test("an empty plan passes", async () => {
    expect(await review()).toMatchObject({ status: 0, told: [], text: expect.stringContaining("on 3 targets") });
  });

  test.each(["-refresh-only", "-target=terraform_data.machine"])("with %s, what is left out stays", async (flag) => {
    expect(await review({ subnet: "0.0.0.0/0" }, {}, flag)).toMatchObject({
      status: 0,
      text: expect.stringMatching(/no change in access on 3 targets\nThe plan is partial/),
    });
  });

  test("a wider variable is a grant on each server that has it", async () => {
    expect(await review({ subnet: "0.0.0.0/0" })).toMatchObject({
      status: 1,
      told: ["a.conf,b.conf: granted"],
      changes: [{ certain: true }],
    });
  });

  test("a narrower one passes", async () => {
    expect(await review({ subnet: "10.1.0.0/25" })).toMatchObject({ status: 0, told: ["a.conf,b.conf: revoked"] });
  });

  test("a renamed HbaFile is no change", async () => {
    expect(await review({}, { id: "renamed" })).toMatchObject({ status: 0, told: [] });
  });

  test("a moved target is a grant for that server", async () => {
    expect(await review({}, { strict: ["a"], open: ["c", "b"] })).toMatchObject({
      status: 1,
      told: ["b.conf: granted,revoked"],
    });
  });

  test("a new mapping is a grant", async () => {
    expect(await review({}, { mapped: ["ann", "bob"] })).toMatchObject({
      status: 1,
      changes: [{ kind: "granted", witness: { systemUser: "bob", user: "postgres" } }],
    });
  });

  test("a value that the plan doesn't know can't pass", async () => {
    expect(await review({ address: "10.1.0.0/25" }, { address: 'machine.getStringAttribute("output")' })).toMatchObject(
      {
        status: 1,
        text: expect.stringContaining("The plan doesn't know ${terraform_data.machine.output} yet"),
      },
    );
  });

  test("a new sensitive name may be a grant, and a new bind password is only a change", async () => {
    expect(await review({ tenant: "other_hush" })).toMatchObject({ status: 1, told: ["c.conf: granted,revoked"] });
    expect(await review({ bind: "other-hush" })).toMatchObject({ status: 0, told: ["c.conf: changed"] });
  });

  test("what isn't a plan in JSON is refused, with what to pass", async () => {
    const inputs = [
      [fs.readFileSync(stacks.path("cdktf.out/stacks/s/saved.plan")), "a binary plan"],
      [stacks.read("terraform.s.tfstate"), "a state"],
      [succeeded(await stacks.terraform(["show", "-json"])).stdout, "a state"],
      [succeeded(await stacks.terraform(["plan", "-json"], VARIABLES)).stdout, "the log of"],
      ['password = "hush"', "not a plan"],
    ];
    for (const [input, cause] of inputs) {
      const { status, output } = pgHba(["diff", "--plan", "-"], { input });
      expect({ status, output }).toEqual({
        status: 2,
        output: expect.stringMatching(`${cause}.*terraform show -json`),
      });
      expect(output).not.toContain("hush");
    }
  });

  test("after a failed deploy, the attempt is not taken for what the server has", async () => {
    fs.appendFileSync(stacks.path("a.conf"), "# a hand edit\n");
    await review();
    failed(await stacks.apply({ ...VARIABLES, subnet: "0.0.0.0/0" }));
    expect(await review({ subnet: "0.0.0.0/0" })).toMatchObject({
      status: 1,
      text: expect.stringContaining("The last deploy failed"),
    });
  });
});

describeWith(["terraform"], "diff --plan, for a file with no target", () => {
  const EACH = 'cdk.Token.asString(cdk.TerraformIterator.fromList(nets.listValue).forExpressionForList("val"))';
  const textApp = (address) => `
const nets = variable("nets", { type: "list(string)" });
const hba = new HbaFile(new (require("constructs").Construct)(stack, "db"), "hba", { postgresVersion: 17 });
new HostSslRule(hba, "app", { ...anyone, addresses: ${address}, auth: Auth.scramSha256() });
new HostSslRule(hba, "web", { databases: ["web"], users: ["web"], addresses: [Address.podSelector("web")], auth: Auth.scramSha256(), priority: -1 });
consumer(hba.lines);`;
  const nets = ["10.0.0.1", "10.0.0.2"];
  let stacks: Stacks;
  beforeAll(async () => {
    stacks = new Stacks();
    await stacks.prepare(textApp(EACH));
    succeeded(await stacks.apply({ nets }));
  });
  afterAll(() => stacks.remove());

  async function gate(variables) {
    succeeded(await stacks.terraform(["plan", "-out", "saved.plan"], variables));
    const input = succeeded(await stacks.terraform(["show", "-json", "saved.plan"])).stdout;
    return pgHba(["diff", "--plan", "-", "--fail-on", "granted"], { input });
  }

  test("a list of two addresses is not an address and its mask", async () => {
    expect(await gate({ nets: [nets[0], "10.0.0.3"] })).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/^granted: .* from 10\.0\.0\.3/m),
    });
  });

  test("rules that leave the plan with their last variable can't pass", async () => {
    await stacks.prepare(textApp('["0.0.0.0/0"]'), { stacks: [] });
    expect(await gate({ nets })).toMatchObject({ status: 2, stderr: expect.stringContaining("only the old rules") });
  });
});

describeWith(["terraform"], "diff --plan, with a number for a name", () => {
  test("two that JavaScript would round to one are two names", async () => {
    const stacks = new Stacks();
    try {
      await stacks.prepare(`
const hba = new HbaFile(stack, "hba", { postgresVersion: 17, targets: [Target.file({ path: "a.conf" })] });
const users = [variable("id", { type: "number" }).stringValue];
new HostSslRule(hba, "app", { databases: ["app"], users, addresses: ["10.0.0.0/8"], auth: Auth.scramSha256() });`);
      succeeded(await stacks.apply({ id: "9007199254740992" }));
      succeeded(await stacks.terraform(["plan", "-out", "saved.plan"], { id: "9007199254740993" }));
      const input = succeeded(await stacks.terraform(["show", "-json", "saved.plan"])).stdout;
      expect(pgHba(["diff", "--plan", "-", "--fail-on", "granted"], { input })).toMatchObject({
        status: 1,
        stdout: expect.stringContaining('granted: user "9007199254740993"'),
      });
    } finally {
      await stacks.remove();
    }
  });
});

describe("a plan of the first release", () => {
  const text = fs.readFileSync(path.join(RELEASE, "wider-plan.json"), "utf8");
  const gate = (input) => pgHba(["diff", "--plan", "-", "--fail-on", "granted"], { input });
  const granted = { status: 1, stdout: expect.stringContaining("from 10.1.0.0/16 (except 10.1.0.0/24)") };

  test("shows its wider variable, however it was saved", () => {
    const pretty = JSON.stringify(JSON.parse(text), null, 2).replaceAll("\n", "\r\n");
    for (const input of [text, `\ufeff${pretty}`, Buffer.from(`\ufeff${text}`, "utf16le")])
      expect(gate(input)).toMatchObject(granted);
  });

  test("shows it in null_resource's triggers too, which are strings", () => {
    const plan = JSON.parse(text);
    const asStrings = ({ triggers_replace: { rules, maps, values, target, ...rest } }) => ({
      triggers: {
        ...rest,
        rules: rules.join("\n"),
        maps: maps.join("\n"),
        values: JSON.stringify(values),
        target: JSON.stringify(target),
      },
    });
    plan.resource_changes = plan.resource_changes.map(({ address, change }) => ({
      address,
      type: "null_resource",
      change: { before: asStrings(change.before), after: asStrings(change.after) },
    }));
    expect(gate(JSON.stringify(plan))).toMatchObject(granted);
  });

  function withTargets(before, after) {
    const plan = JSON.parse(text);
    for (const { change } of plan.resource_changes) {
      change.after = { triggers_replace: { ...change.before.triggers_replace, target: after } };
      change.before.triggers_replace.target = before;
    }
    return JSON.stringify(plan);
  }

  test("tells servers apart by ssh options that a variable gives as a map", () => {
    const via = (bastion) => ({ kind: "ssh", host: "db", sshOptions: { ProxyJump: bastion } });
    expect(gate(withTargets(via("test"), via("test"))).status).toBe(0);
    expect(gate(withTargets(via("test"), via("prod"))).status).toBe(1);
  });

  test("doesn't show a login that a variable put in a URL", () => {
    const target = { kind: "patroni", urls: ["https://admin:hush@db:8008"] };
    expect(gate(withTargets(target, target)).stdout).toMatch(/^== https:\/\/db:8008\n/);
  });

  test("is refused where it is cut off, failed, or deploys no rules", () => {
    const edited = (fields) => JSON.stringify({ ...JSON.parse(text), ...fields });
    for (const input of [text.slice(0, 5000), edited({ errored: true }), edited({ resource_changes: [] })])
      expect(gate(input)).toMatchObject({ status: 2, stdout: "" });
  });
});
