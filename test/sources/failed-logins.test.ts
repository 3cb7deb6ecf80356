import * as fs from "node:fs";
import * as path from "node:path";
import { explainRefusal, parse, parseIdent, type RefusalOptions } from "../../lib/core";
import { readFailedLogins } from "../../lib/sources/failed-logins";
import { CATALOG, CATALOG_TEXT } from "../catalog/harness";
import { pgHba } from "../cli/harness";
import { eventually, useServer, withAdmin } from "../deploy/harness";
import { describeWith } from "../support/programs";

const RULES = [
  "local   all all peer map=os",
  "hostssl hr  all 10.0.0.0/8 cert",
  "host    app all 10.0.0.0/8 md5",
  "host    all all 10.0.0.0/8 scram-sha-256",
  "host    all all 192.168.0.0/16 ldap ldapserver=h ldapbasedn=x ldapbinddn=y ldapbindpasswd=hunter2",
].join("\n");
const failed = (user: string, method = "password") => `FATAL:  ${method} authentication failed for user "${user}"`;
const withRole = (name: string, change: object) => ({
  ...CATALOG,
  roles: CATALOG.roles.map((role) => (role.name === name ? { ...role, ...change } : role)),
});

function answer(message: string, options: RefusalOptions = {}) {
  const { failures, text } = explainRefusal(parse(RULES, { postgresVersion: 18 }), message, options);
  return { ...failures[0], text };
}

test.each([
  [failed("ann"), "ann"],
  [JSON.stringify({ message: failed('a"b c') }), 'a"b c'],
  ['FATAL,28P01,"password authentication failed for user ""ann""","Connection', "ann"],
  ["error: password authentication failed for user first.last_1.", "first.last_1"],
  ["password authenti\ncation failed for\n  user &quot;ann&quot;", "ann"],
  ['FATAL: role "ann" is not permitted to log in\nERROR:  role "x" does not exist', "ann"],
])("%j is about one user", (text, user) => {
  expect(readFailedLogins(text).map(({ connection }) => connection.user)).toEqual([user]);
});

test("a wrong password is left only where the catalog or the log rules out the rest", () => {
  expect(answer(failed("ann"), { catalog: CATALOG })).toMatchObject({
    ...{ wrongPassword: true, line: null, certain: false, lines: [{ line: 3 }, { line: 4 }] },
    text: expect.stringContaining("only a wrong password is left"),
  });
  for (const catalog of [undefined, withRole("ann", { password: "unknown" })]) {
    const { wrongPassword, refusedBy, text } = answer(failed("ann"), { catalog });
    expect([wrongPassword, refusedBy, text]).toEqual([undefined, undefined, expect.stringContaining("is unknown")]);
  }
});

test("an md5 secret is the cause only where the line must be SCRAM", () => {
  const catalog = withRole("ann", { password: "md5" });
  const ask = (database?: string) => answer(failed("ann"), { catalog, database });
  expect(ask("billing")).toMatchObject({ refusedBy: "md5-password", line: 4, certain: true });
  expect(ask("app")).toMatchObject({
    wrongPassword: true,
    line: 3,
    text: expect.stringContaining("still can't log in"),
  });
  expect([ask().refusedBy, ask().wrongPassword]).toEqual([undefined, undefined]);
});

test("peer and certificate logins are looked up in the map", () => {
  const ident = parseIdent("os root postgres");
  const log = `LOG:  no match in usermap "os" for user "bob" authenticated as "root"\n${failed("bob", "Peer")}`;
  expect(answer(log, { ident }).text).toContain('the map "os" doesn\'t let "root" be "bob"');
  expect(answer(failed("bob", "certificate")).text).toMatch(/came by line 2[^]*certificate's name must be "bob" too/);
  expect(answer("FATAL:  connection requires a valid client certificate").text).toContain("showed no certificate");
});

test("ident on the socket fails as peer", () => {
  const rules = parse("local all all ident\nhost all all all ident");
  const linesFor = (method: string) => explainRefusal(rules, failed("bob", method)).failures[0].lines;
  expect([linesFor("Peer"), linesFor("Ident")]).toMatchObject([[{ line: 1 }], [{ line: 2 }]]);
});

test("an outside service's answer is unknown, and the secret in the log's detail isn't repeated", () => {
  const detail = (line: number) => `\nDETAIL:  Connection matched pg_hba.conf line ${line}: "${RULES.split("\n")[4]}"`;
  const [same, moved] = [5, 4].map((line) => answer(failed("ann", "LDAP") + detail(line), { catalog: CATALOG }));
  expect(same).toMatchObject({ line: 5, certain: true, text: expect.stringContaining("the cause is unknown") });
  expect(moved).toMatchObject({ certain: false, text: expect.stringContaining("it had other rules") });
  expect(JSON.stringify([same, moved])).not.toMatch(/hunter2|refusedBy/);
});

test("the command takes what the message leaves out from the flags", () => {
  const args = ["explain", "a", "--catalog", "c", "--error", 'FATAL:  permission denied for database "billing"'];
  const run = (...more: string[]) =>
    pgHba([...args, "--user", "bob", ...more], { files: { a: RULES, c: CATALOG_TEXT } });
  expect(run()).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('GRANT CONNECT ON DATABASE "billing" TO "bob";'),
  });
  expect(JSON.parse(run("--address", "10.1.2.3", "--format", "json").stdout)).toMatchObject({
    line: 4,
    refusedBy: "no-connect",
  });
});

describeWith([], "the log of a real server", () => {
  const db = useServer({
    ssl: true,
    settings: {
      ...{ logging_collector: "on", log_destination: "stderr,csvlog,jsonlog", log_filename: "s.log" },
      ssl_ca_file: "server.crt",
    },
  });
  const hba = withAdmin("host\tall all 127.0.0.1/32 scram-sha-256", "local all all peer");

  test("tells a wrong password from a missing one, in each format", async () => {
    await db.server.query("create role ann login password 'right'");
    await db.reset(hba);
    for (const user of ["ann", "alice"]) await db.admits(user, { host: "127.0.0.1" });
    await db.admits("ann");
    for (const extension of ["log", "csv", "json"]) {
      const log = () => fs.readFileSync(path.join(db.server.dataDir, `log/s.${extension}`), "utf8");
      await eventually(() => /Peer authentication[^]*Connection matched/.test(log()), 5000);
      expect(explainRefusal(parse(hba), log()).failures).toMatchObject([
        { line: 3, certain: true, wrongPassword: true },
        { line: 3, refusedBy: "no-password" },
        { line: 4, connection: { user: "ann", systemUser: expect.any(String) } },
      ]);
    }
  });

  test("doesn't blame a right password where the certificate has another name", async () => {
    const rules = withAdmin("hostssl all all 127.0.0.1/32 scram-sha-256 clientcert=verify-full");
    await db.server.query("create role cy login password 'right'");
    await db.reset(rules);
    const read = (name: string) => fs.readFileSync(path.join(db.server.dataDir, name), "utf8");
    const start = read("log/s.log").length;
    const ssl = { cert: read("server.crt"), key: read("server.key"), rejectUnauthorized: false };
    expect(await db.admits("cy", { host: "127.0.0.1", password: "right", ssl })).toBe(false);
    await eventually(() => /CN mismatch[^]*Connection matched/.test(read("log/s.log")), 5000);
    const log = read("log/s.log").slice(start);
    const catalog = withRole("ann", { password: "scram" });
    for (const { failures, text } of [
      explainRefusal(parse(rules), log),
      explainRefusal(parse(rules, { postgresVersion: 18 }), failed("ann"), { catalog }),
    ]) {
      expect([failures[0].line, failures[0].wrongPassword]).toEqual([3, undefined]);
      expect(text).toContain("either the password is wrong, or the client's certificate has another name");
    }
    const mismatch = `${failed("cy")}\nDETAIL:  Password does not match for user "cy".`;
    expect(explainRefusal(parse(rules), mismatch).failures[0].wrongPassword).toBe(true);
  });
});
