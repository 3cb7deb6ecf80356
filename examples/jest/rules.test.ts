import { TerraformStack, Testing } from "cdktf";
import { HbaFile } from "cdktf-pg-hba";
import { addRules } from "./rules";

const stack = new TerraformStack(Testing.app(), "test");
const hba = new HbaFile(stack, "hba", { postgresVersion: 17, roles: { app_rw: ["web"] } });
addRules(hba);

const web = { transport: "ssl", database: "app", user: "web", address: "10.0.1.5" } as const;

test("the rules have no findings, and synthesize", () => {
  expect(hba.findings()).toEqual([]);
  expect(() => Testing.synth(stack)).not.toThrow();
});

test("the web user is asked for a password", () => {
  expect(hba.evaluate(web)).toMatchObject({ method: "scram-sha-256", certain: true });
});

test("a quarantined host is rejected", () => {
  expect(hba.evaluate({ ...web, address: "10.0.9.5" }).method).toBe("reject");
});

test("no line matches a client without SSL", () => {
  expect(hba.evaluate({ ...web, transport: "plain" }).line).toBeNull();
});
