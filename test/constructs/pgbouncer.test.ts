import { join } from "node:path";
import { Address, Auth, Expectation, HbaFile, HostSslRule, IdentMap, Include, Operator } from "../../lib/constructs";
import { PgBouncerHbaFile, Policy, RejectRule, Target, User } from "../../lib/constructs";
import { apply, readRules } from "../../lib/node";
import { anyone, newFile } from "./harness";

const newPooler = (pgBouncerVersion = "1.24", props = {}) =>
  newFile({ pgBouncerVersion, ...props }, {}, PgBouncerHbaFile);
const errorsOf = (hba) => hba.findings().flatMap(({ code, severity }) => (severity === "error" ? code : []));

test.each([
  ["1.18", ["local all bo reject", "host all bo 0.0.0.0/0 reject", "host all bo ::/0 reject"]],
  ["1.23", ["local all,replication bo reject", "host all,replication bo all reject"]],
])("RejectRule's defaults are written as %s reads them", (version, expected) => {
  const { hba, lines, text } = newPooler(version);
  new RejectRule(hba, "ban", { type: "any", users: ["bo"] });
  expect(lines()).toEqual(expected);
  expect(text()).toContain(`for PgBouncer ${version}.`);
});

test.each([
  ["1.26", { users: [User.memberOf("staff")] }, "no +role"],
  ["1.26", { users: [User.matching("^a")] }, "no regular expressions"],
  ["1.26", { addresses: ["db.example.com"] }, "no host name"],
  ["1.26", { addresses: [Address.SAMENET] }, "no samenet"],
  ["1.24", { auth: Auth.ldap({ server: "h", baseDn: "x" }) }, "1.25 or later"],
  ["1.26", { auth: Auth.gss() }, "no method gss"],
])("on %s, synth refuses %j", (version, rule, words) => {
  const { host, text } = newPooler(version);
  host("r", rule);
  expect(text).toThrow(/s\/hba\/r/);
  expect(text).toThrow(words);
});

test("the path of an @file has no quotes, which the pooler would take for a field of its own", () => {
  const { host, lines } = newPooler();
  host("r", { users: [User.fromFile("/etc/pgbouncer/staff")] });
  expect(lines()).toEqual(["host all @/etc/pgbouncer/staff 10.0.0.0/8 scram-sha-256"]);
});

test("a path from Terraform is refused at synth, since the deploy would quote it", () => {
  const { host, text, variable } = newPooler();
  host("r", { users: [User.fromFile(variable("staff").stringValue)] });
  expect(text).toThrow("give the path as a plain string");
});

test("an include is refused, and skipped can't be acknowledged", () => {
  const [first, second] = [newPooler(), newPooler()];
  new Include(first.hba, "more", { path: "more.conf" });
  expect(errorsOf(first.hba)).toEqual(["skipped"]);
  second.host("r", { users: [User.memberOf("staff")], acknowledge: { skipped: "known" } });
  expect(second.text).toThrow("can't be waived");
});

test.each([
  ["1.24", "m", "ann.example.com", []],
  ["1.24", "other", "ann.example.com", ["skipped"]],
  ["1.22", "m", "ann.example.com", ["skipped", "syntax"]],
  ["1.24", "m", User.matching("^ann"), ["syntax"]],
])("on %s, map=%s with %j gives %j", (version, map, systemUser, expected) => {
  const { hba } = newPooler(version);
  new IdentMap(hba, "map", { name: "m", entries: [{ systemUser, databaseUser: "ann" }] });
  new HostSslRule(hba, "r", { ...anyone, addresses: ["10.0.0.0/8"], auth: Auth.cert({ map }) });
  expect(errorsOf(hba)).toEqual(expected);
});

test("policies, strict and expectations hold for it", () => {
  const { app, hba, host } = newPooler("1.18");
  const rule = host("r", { auth: Auth.md5(), users: ["ann"] });
  expect([errorsOf(hba), HbaFile.of(rule)]).toEqual([[], hba]);
  new Policy(app, "policy", {
    strict: true,
    expectations: { ban: { users: [User.matching("^a")], outcome: "denied" } },
  });
  new Expectation(hba, "bo", { users: ["bo"], outcome: "admitted" });
  expect(errorsOf(hba).sort()).toEqual(["expectation", "expectation", "unencrypted", "weak-method"]);
});

test("under CloudNativePG it has the Pooler's open lines below it", () => {
  const { hba, host } = newPooler("1.24", { managedBy: Operator.cloudNativePg() });
  host("r");
  expect(hba.evaluate({ transport: "plain", address: "::1", user: "a", database: "a" }).method).toBe("md5");
  expect(hba.findings().map(({ code }) => code)).toContain("operator-fallback");
});

test.each([
  [{ targets: [Target.local()] }, "no command shows the rules that a pooler has in force"],
  [{ pgBouncerVersion: "1.17" }, '"1.18" or later'],
  [{ pgBouncerVersion: undefined }, "pgBouncerVersion"],
  [{ postgresVersion: 17 }, "postgresVersion"],
])("%j is refused", (props, words) => expect(() => newPooler("1.24", props)).toThrow(words));

test("the synthesized file is read as a pooler's with no flag", async () => {
  const { host, text, folder } = newPooler("1.20");
  host("r");
  text();
  expect((await readRules(join(folder, "pg-hba/hba/pg_hba.conf"))).document.pgBouncer).toBe("1.20");
  await expect(readRules(join(folder, "pg-hba/hba/pg_hba.conf"), { postgresVersion: 17 })).rejects.toThrow(
    "--pg is for",
  );
  const server = { kind: "exec", command: ["false"] } as const;
  await expect(apply(join(folder, "pg-hba/hba/pg_hba.conf"), { server })).rejects.toThrow("synthesized for PgBouncer");
});
