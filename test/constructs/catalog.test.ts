import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Auth, Expectation, Target, User } from "../../lib/constructs";
import { readRules } from "../../lib/node";
import { CATALOG, CATALOG_TEXT } from "../catalog/harness";
import { pgHba } from "../cli/harness";
import { newFile } from "./harness";

const catalog = join(newFile().app.outdir, "catalog.json");
beforeEach(() => writeFileSync(catalog, CATALOG_TEXT));

function declared(props = {}) {
  const file = newFile({ postgresVersion: 18, catalog, targets: [Target.file({ path: "out.conf" })], ...props });
  file.host("r", { users: [User.memberOf("staff"), "ghost"], auth: Auth.scramSha256() });
  return file;
}

test("it stands for roles, and evaluate names the gate", () => {
  const { hba, app } = declared();
  const bob = { transport: "plain", user: "bob", database: "billing", address: "10.0.0.1" } as const;
  expect(hba.evaluate(bob)).toMatchObject({ method: "scram-sha-256", certain: true, refusedBy: "not-listening" });
  expect(hba.findings().map(({ code }) => code)).toEqual(["unknown-name"]);
  new Expectation(hba, "no-bob", { users: ["bob"], outcome: "denied" });
  expect(() => app.synth()).toThrow("error expectation");
});

test("it lies in the synthesized folder, and is no reason to deploy", async () => {
  const [file, bare] = [declared(), declared({ catalog: undefined })];
  expect(file.terraform()).toEqual(bare.terraform());
  file.app.synth();
  expect(file.printed).toEqual([]);
  const rules = join(file.folder, "pg-hba/hba/pg_hba.conf");
  expect((await readRules(rules)).catalog).toEqual(CATALOG);
  rmSync(join(rules, "../catalog.json"));
  await expect(readRules(rules)).rejects.toThrow("catalog.json doesn't exist");
});

test("read as the next version, the synthesized file keeps only its memberships, and says so", async () => {
  const file = declared();
  file.app.synth();
  const rules = join(file.folder, "pg-hba/hba/pg_hba.conf");
  const [today, next] = [await readRules(rules), await readRules(rules, { postgresVersion: 19 })];
  expect([next.document.version, next.catalog, next.roles]).toEqual([19, undefined, today.roles]);
  const { status, stderr } = pgHba(["check", rules, "--pg", "19"]);
  expect([status, stderr]).toEqual([0, expect.stringContaining("Its catalog is of PostgreSQL 18")]);
});

test("a late name is never called unknown, and a late pattern may meet an md5 secret", () => {
  const file = newFile({ postgresVersion: 18, catalog });
  const late = file.variable("name").stringValue;
  file.host("r", { databases: [late], users: [User.matching(late)] });
  file.host("s", { databases: ["billing"], users: [User.matching(late)], addresses: ["::1"] });
  const findings = file.hba.findings().filter(({ code }) => ["unknown-name", "locked-out", "syntax"].includes(code));
  expect(findings.map(({ code, certain }) => [code, certain])).toEqual(Array(2).fill(["locked-out", false]));
});

test.each([
  [{ roles: {} }, "catalog and roles are both given"],
  [{ postgresVersion: 17 }, "the catalog is of PostgreSQL 18, and the rules are for PostgreSQL 17"],
  [{ catalog: "absent.json" }, "s/hba: in catalog, absent.json doesn't exist"],
  [{ catalog: CATALOG }, "give the path of a catalog"],
])("case %# is refused", (props, words) => {
  expect(() => declared(props).app.synth()).toThrow(words);
});
