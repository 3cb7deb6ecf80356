import { explainRefusal, parse } from "../../lib/core";
import { readAllRules, readRules } from "../../lib/node";
import { checked, codes, diff, methods, run, sample } from "./platform-harness";

const BAN = "host all +contractors 0.0.0.0/0 reject";
const pooler = (rules: string[], more = "") =>
  `apiVersion: postgresql.cnpg.io/v1\nkind: Pooler\nmetadata: { name: p }\nspec:\n  pgbouncer:\n    pg_hba:\n` +
  `${rules.map((rule) => `      - ${rule}\n`).join("")}${more}`;
const image = (tag: string) =>
  `  template: { spec: { containers: [{ name: pgbouncer, image: "x.io/pooler:${tag}" }] } }\n`;
const CLUSTER =
  "apiVersion: postgresql.cnpg.io/v1\nkind: Cluster\nmetadata: { name: c }\nspec: { instances: 1 }\n---\n";
const source = (content: string) => ({ path: "a.yaml", content });

describe("CloudNativePG's Pooler", () => {
  test("stands between the operator's lines, which let in whom a skipped line was to ban", () => {
    expect(methods(pooler([BAN]), "contractors a plain", "pgbouncer pgbouncer local")).toEqual(["md5", "peer"]);
    const [finding] = checked(pooler([BAN])).findings;
    expect(finding).toMatchObject({
      code: "skipped",
      line: 7,
      witness: { user: "contractors", address: "203.0.113.1" },
    });
    expect(finding.message).toContain("the operator's line (host all all 0.0.0.0/0 md5) lets its clients in");
  });

  test("isn't read by --pg, and a note says so", () => {
    expect(run("check", pooler([BAN]), "--pg", "17").stderr).toContain("--pg doesn't apply");
    expect(run("check", pooler([BAN])).output).not.toContain("--pg doesn't apply");
  });

  test("is told to close its list in words that every version reads", () => {
    const app = "hostssl app app 10.0.0.0/8 scram-sha-256";
    const { message } = checked(pooler([app])).findings.find(({ code }) => code === "operator-fallback")!;
    const advised = message.match(/host all all \S+ reject/g)!;
    expect(codes(pooler([app, ...advised], image("1.18.0")))).toEqual([]);
  });

  test("has the version of its image, or of the flag, or else says that it guesses", async () => {
    const rules = ["host all all all reject"];
    expect(codes(pooler(rules, image("1.22.1-3")))).toContain("7 skipped");
    expect(checked(pooler(rules, image("1.23.0")))).toEqual({ findings: [] });
    expect(checked(pooler(rules)).caveats).toEqual([expect.stringContaining("read as PgBouncer 1.26")]);
    const { document } = await readRules(source(pooler(rules, image("1.23.0"))), { pgBouncerVersion: "1.18" });
    expect(document.pgBouncer).toBe("1.18");
    expect(() => checked(pooler(rules, image("1.17.0")))).toThrow("before 1.18");
  });

  test("gets a remedy, though the operator's lines share a number, unless a line of its own is two rules", () => {
    const remedies = (first: string) =>
      checked(pooler([first, "host all bo 10.0.0.0/8 reject"])).findings.flatMap(({ remedy }) => remedy ?? []);
    expect(remedies("host all all 10.0.0.0/8 md5")).toMatchObject([{ action: "move", line: 8, before: 7 }]);
    expect(remedies("host all all 10.0.0.0/8 cert")).toEqual([]);
  });

  test("has no maps, and no rules at all under another auth_type", () => {
    expect(codes(pooler(["hostssl all all all cert map=m"]))).toContain("7 skipped");
    expect(codes(pooler(["host all all all reject"], "    parameters: { auth_type: md5 }\n"))).toEqual([
      "6 ignored-list",
    ]);
  });
});

describe("a pooler beside a cluster", () => {
  const yaml = CLUSTER + pooler([BAN]);

  test("both are checked, and a question about one is the cluster's unless the flag is given", async () => {
    const all = await readAllRules(source(yaml), { postgresVersion: 16 });
    expect(all.map(({ document }) => document.pgBouncer ?? document.version)).toEqual([16, "1.26"]);
    expect(await readRules(source(yaml))).toMatchObject({ name: "Cluster/c" });
    expect(await readRules(source(yaml), { pgBouncerVersion: "1.24" })).toMatchObject({ name: "Pooler/p" });
    await expect(readRules(source(CLUSTER), { pgBouncerVersion: "1.24" })).rejects.toThrow("none for PgBouncer");
  });

  test("a diff of the cluster doesn't call a change of the pooler no change", () => {
    const changed = CLUSTER + pooler(["host all all 0.0.0.0/0 trust"]);
    expect(diff(yaml, changed)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("a pooler's list changed"),
    });
    expect(diff(yaml, changed, "--pgbouncer", "1.24", "--fail-on", "weakened").status).toBe(1);
  });

  test("a pooler's template doesn't keep the cluster from being checked", () => {
    expect(checked(CLUSTER + pooler(['"{{ .Values.rule }}"'])).caveats).toContainEqual(
      expect.stringContaining("left out"),
    );
  });
});

test.each([
  ["a chart's values", sample("pgbouncer-values.yaml")],
  ["a section", `pgBouncer:\n  pg_hba: [${BAN}]`],
  ["a ConfigMap", `apiVersion: v1\nkind: ConfigMap\ndata:\n  pgbouncer.ini: x\n  pg_hba.conf: ${BAN}`],
  ["a file of another name", `apiVersion: v1\nkind: ConfigMap\ndata:\n  pgbouncer.ini: x\n  hba.conf: ${BAN}`],
  ["CloudNativePG's chart", `cluster: { instances: 1 }\npoolers:\n  - name: rw\n    pg_hba: [${BAN}]`],
  [
    "a config",
    `services: { p: { image: edoburu/pgbouncer, configs: [pg_hba] } }\nconfigs: { pg_hba: { content: ${BAN} } }`,
  ],
])("PgBouncer's rules are read as it reads them, in %s", (_, yaml) => {
  expect(codes(yaml)).toContainEqual(expect.stringMatching(/ skipped$/));
});

test("the flag claims a list that nothing else does, and never Pgpool's", async () => {
  const options = { pgBouncerVersion: "1.24" } as const;
  expect((await readRules(source(`pg_hba: [${BAN}]`), options)).document.rules).toEqual([]);
  await expect(readRules(source(`pgpool: { pg_hba: [${BAN}] }`), options)).rejects.toThrow("only PgBouncer's");
});

test("import takes no pooler's rules", () => {
  expect(run("import", pooler([BAN]))).toMatchObject({ status: 2, stderr: expect.stringContaining("a pooler's") });
});

describe("the pooler's refusals", () => {
  const rules = (version: "1.18" | "1.24") => parse("host all bo 10.0.0.0/8 reject\n", { pgBouncerVersion: version });
  const told = { user: "ann", database: "app", address: "10.1.2.3", transport: "ssl" } as const;
  const PSQL = 'psql: error: connection to server at "10.9.9.9", port 6432 failed: FATAL:  ';

  test("ask for just what they don't name", () => {
    const ask =
      (text: string, options = {}) =>
      () =>
        explainRefusal(rules("1.24"), text, options);
    expect(ask(`${PSQL}login rejected`)).toThrow(/Add --user, --database .* and --address/);
    expect(ask(`${PSQL}login rejected`, { user: "bo", database: "app" })).toThrow(/Add --address/);
    const onSocket = 'connection to server on socket "/tmp/.s.PGSQL.6432" failed: FATAL:  login rejected';
    expect(ask(onSocket, { user: "bo", database: "app" })().refusals).toMatchObject([
      { connection: { transport: "local" } },
    ]);
  });

  test.each([
    ["1.18", "login rejected", false],
    ["1.24", "login rejected", true],
    ["1.24", "no authentication method is found", false],
  ] as const)("on %s, %j for a client with no line means other rules: %s", (version, words, isOther) => {
    const { text, refusals } = explainRefusal(rules(version), PSQL + words, told);
    expect(refusals).toMatchObject([{ line: null, connection: told }]);
    expect(text.includes("had other rules")).toBe(isOther);
  });

  test("take the database from the attempt where the log has (nodb), or else ask for it", () => {
    const client = "LOG C-0x55556501f7d0: (nodb)/bo@10.1.2.3:5000";
    const refusal = `${client} closing because: login rejected (age=0s)`;
    const log = `${client} login attempt: db=app user=bo tls=no replication=no\n${refusal}`;
    expect(explainRefusal(rules("1.24"), log).refusals).toMatchObject([{ line: 1, connection: { database: "app" } }]);
    expect(() => explainRefusal(rules("1.24"), refusal)).toThrow("Add --database");
  });

  test("aren't taken for a server's, nor a server's for theirs", () => {
    expect(() => explainRefusal(parse("local all all peer"), `${PSQL}login rejected`, told)).toThrow("--pgbouncer");
    const ofServer = 'no pg_hba.conf entry for host "10.1.2.3", user "ann", database "app", no encryption';
    expect(() => explainRefusal(rules("1.24"), ofServer)).toThrow("the server behind the pooler");
  });
});
