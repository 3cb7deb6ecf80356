import { canBecome, superusersOf } from "../../lib/catalog/superusers";
import { evaluate } from "../../lib/core";
import { readCatalog, readRules } from "../../lib/node";
import { pgHba } from "../cli/harness";
import { useServer, useSshd, withAdmin } from "../deploy/harness";
import { describeWith, programs } from "../support/programs";
import { CATALOG_TEXT } from "./harness";

const ODD = `o"d'd\\ <b>|\n\u202e`;
const SETUP = `
  create role staff; create role root superuser; create role auditor login;
  create role ann login password 'hunter2' valid until '2099-01-15 10:30+01' in role staff;
  create role bob login noinherit connection limit 3 valid until 'infinity' in role staff;
  create role old login password 'md5${"ab".repeat(16)}' valid until '-infinity';
  create role standby login replication; create role "${ODD.replace('"', '""')}" login;
  revoke connect on database billing from public; grant connect on database billing to staff;
  alter database billing connection limit 20`;

describeWith(["postgres18", "psql"], "the catalog of a real server", () => {
  const db = useServer({ binDir: programs.postgres18 });
  beforeAll(async () => {
    await db.server.query("create database billing");
    await db.server.query(SETUP);
  });
  const flags = (user = "postgres") => ["-h", db.admin.host, "-p", `${db.admin.port}`, "-U", user, "-d", "postgres"];
  const read = async () => (await readCatalog({ server: { kind: "local", admin: db.admin } })).catalog;

  test("is the fixture of format 1, and holds no secret", () => {
    const { status, stdout, stderr } = pgHba(["catalog", ...flags()]);
    expect({ status, stdout, stderr }).toEqual({ status: 0, stdout: CATALOG_TEXT, stderr: "" });
    expect(stdout).not.toMatch(/hunter2|SCRAM-SHA|abab|\u202e/);
  });

  describeWith(["sshd"], "through psql on the far machine", () => {
    const sshd = useSshd();
    test("is the same", async () => {
      expect((await readCatalog({ server: db.ssh(sshd) as never })).text).toBe(CATALOG_TEXT);
    });
  });

  test("has unknown passwords where the admin may not read them, and then none is called a refusal", async () => {
    await db.reset(withAdmin("local all auditor trust"));
    const { status, stdout, stderr } = pgHba(["catalog", ...flags("auditor")]);
    expect([status, stderr]).toEqual([0, expect.stringContaining("may not read pg_authid")]);
    expect(stdout).toBe(CATALOG_TEXT.replace(/"password":"\w+"/g, '"password":"unknown"'));
    const args = ["explain", "a", "--catalog", "c", "--user", "alice", "--database", "postgres", "--format", "json"];
    const answer = JSON.parse(pgHba(args, { files: { a: "local all all md5", c: stdout } }).stdout);
    expect(answer).toEqual({ file: "a", line: 1, method: "md5", certain: true, doubts: ["password-kind"] });
  });

  test("comes with --live, and the SQL that explain gives opens the gate, whatever the name", async () => {
    await db.reset(withAdmin("local all all trust"));
    const explain = () => pgHba(["explain", "--live", ...flags(), "--user", ODD, "--database", "billing"]).stdout;
    const refusal = explain();
    expect(refusal).toMatch(/^refused \(no-connect\)/);
    expect(refusal).not.toMatch(/admitted|\u202e/);
    expect(await db.admits(ODD, { database: "billing" })).toBe(false);
    await db.server.query(/fix: (.*)/.exec(refusal)![1]);
    expect(await db.admits(ODD, { database: "billing" })).toBe(true);
    expect(explain()).toMatch(/^admitted by trust[^]*a connection limit applies/);
  });

  test("calls a login trigger unknown", async () => {
    await db.server.query(`create function no() returns event_trigger language plpgsql as 'begin end';
                           create event trigger no on login execute function no()`);
    const args = ["explain", "--live", ...flags(), "--user", "alice", "--database", "postgres"];
    const [text, json] = [pgHba(args).stdout, JSON.parse(pgHba([...args, "--format", "json"]).stdout)];
    await db.server.query("drop event trigger no");
    expect(text).toContain("the outcome is unknown: the database has a login trigger");
    expect(text).not.toContain("admitted");
    expect([json.refusedBy, json.doubts]).toEqual([undefined, ["login-trigger"]]);
  });

  test("gives pg_database_owner's CONNECT to the owner of that database, as a login does", async () => {
    await db.reset(withAdmin("local all all trust"));
    await db.server.query(`alter database billing owner to standby; revoke all on database billing from standby;
                           grant connect on database billing to pg_database_owner`);
    expect(await db.admits("standby", { database: "billing" })).toBe(true);
    expect((await read()).connect).toContainEqual({ database: "billing", role: "standby" });
  });

  test("a report leaves out a blocked role's logins, and says why", async () => {
    await db.reset(withAdmin("local all all trust"));
    const report = () =>
      JSON.parse(pgHba(["report", "--live", ...flags(), "--user", "ann", "--format", "json"]).stdout);
    const before = report();
    expect(pgHba(["block", "--user", "ann", "--reason", "left", ...flags()]).status).toBe(0);
    const blocked = report();
    expect(pgHba(["unblock", "--user", "ann", ...flags()]).status).toBe(0);
    expect(before.logins).not.toEqual([]);
    expect(before.caveats.join()).not.toContain("block");
    expect(blocked.logins).toEqual([]);
    expect(blocked.caveats.join()).toMatch(/block of the user "ann".*logins that a block denies are left out/);
  });

  test("a limit of 0 doesn't stop logical replication, and explain, report and diff say so", async () => {
    await db.reset(withAdmin("local all cdc trust"));
    await db.server.query("create role cdc login replication");
    const before = JSON.stringify(await read());
    await db.server.query("alter role cdc connection limit 0; alter database postgres connection limit 0");
    const files = { a: "local all cdc trust", before, after: JSON.stringify(await read()) };
    const session = await db.connect({ user: "cdc", replication: "database" } as never);
    expect([(await session.query("select 1 as one")).rows, await db.admits("cdc")]).toEqual([[{ one: 1 }], false]);
    await session.end();
    await db.server.query("drop role cdc; alter database postgres connection limit -1");
    for (const args of [
      "explain a --catalog after --user cdc --database postgres",
      "report a --catalog after --format json",
      "diff a a --old-catalog before --new-catalog after",
    ]) {
      expect(pgHba(args.split(" "), { files }).stdout).toContain("logical replication, which can run SQL too");
    }
  });

  test("reads a database that grants nothing", async () => {
    await db.server.query("revoke all on database template1 from public, postgres");
    const { connect, databases } = await read();
    expect(databases).toContainEqual({ name: "template1" });
    expect(connect.filter(({ database }) => database === "template1")).toEqual([]);
  });

  test.each([true, false])("a member of postgres with no SET may write the server's files: %s", async (inherits) => {
    await db.server.query(`create role heir login; grant postgres to heir with set false, inherit ${inherits}`);
    const [{ writes }] = await db.server.query(
      "select has_function_privilege('heir', 'lo_export(oid, text)', 'execute') as writes",
    );
    const catalog = await read();
    await db.server.query("drop role heir");
    expect([writes, superusersOf({ catalog }).has("heir")]).toEqual([inherits, inherits]);
  });

  test.each([
    ["root", "set true", true],
    ["root", "set false", false],
    // Only a superuser may grant a superuser role.
    ["root", "set false, admin true", false],
    ["deputy", "set false, inherit true", false],
    ["deputy", "set false, inherit false, admin true", true],
  ])("a member of %s with %s can become a superuser: %s", async (group, options, expected) => {
    await db.reset(withAdmin("local all all trust"));
    await db.server.query(`drop role if exists eve, deputy; create role eve login; create role deputy in role root;
                           grant ${group} to eve with ${options}`);
    const catalog = await read();
    const session = await db.connect({ user: "eve" });
    const works = (sql: string) => session.query(sql).then(Boolean, () => false);
    await works(`begin`);
    if (!(await works(`grant ${group} to eve with set true`))) await works("rollback");
    const became = await works("set role root");
    await works("rollback");
    await session.end();
    expect([became, superusersOf({ catalog }).has("eve")]).toEqual([expected, expected]);
    expect(canBecome(catalog, "eve").includes("root")).toBe(expected);
  });
});

describe("a server with no TCP address", () => {
  const db = useServer({ settings: { listen_addresses: "" } });

  test("stops even a client on loopback, and none on the socket", async () => {
    const rules = await readRules({ server: { kind: "local", admin: db.admin } });
    const alice = { user: "alice", database: "postgres" };
    expect(evaluate(rules, { ...alice, transport: "plain", address: "127.0.0.1" }).refusedBy).toBe("not-listening");
    expect(evaluate(rules, { ...alice, transport: "local" }).refusedBy).toBeUndefined();
  });
});

describe.each(["postgres", "postgres18"] as const)("an owner that is NOINHERIT, on %s", (program) => {
  describeWith([program], "with CONNECT only for pg_database_owner", () => {
    const db = useServer({ binDir: programs[program] });

    test("is foretold as a login finds it, and so is its member", async () => {
      await db.server.query("create role own login noinherit; create role heir login in role own");
      await db.server.query("create database books owner own");
      await db.server.query(`revoke all on database books from public, own;
                             grant connect on database books to pg_database_owner`);
      await db.reset(withAdmin("local all all trust"));
      const rules = await readRules({ server: { kind: "local", admin: db.admin } });
      for (const user of ["own", "heir"]) {
        const { refusedBy } = evaluate(rules, { transport: "local", user, database: "books" });
        const isIn = await db.admits(user, { database: "books" });
        expect([isIn, refusedBy]).toEqual(db.server.version < 16 ? [false, "no-connect"] : [true, undefined]);
      }
    });
  });
});
