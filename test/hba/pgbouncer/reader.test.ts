import { check, diff, evaluate, explain, fix, parse, parseIdent, report, tighten } from "../../../lib/core";
import type { Connection, FileReader, PgBouncerVersion } from "../../../lib/core";
import recorded from "../../fixtures/pgbouncer/lines.json";

const readerOf =
  (files: Record<string, string> = {}): FileReader =>
  (path) =>
    path in files ? { kind: "file", content: files[path] } : { kind: "missing" };
const read = (text: string, pgBouncerVersion: PgBouncerVersion = "1.24", files?: Record<string, string>) =>
  parse(text.replaceAll("|", "\n"), { pgBouncerVersion, readFile: readerOf(files) });
const maps = (text: string, pgBouncerVersion: PgBouncerVersion = "1.24") => parseIdent(text, { pgBouncerVersion });
const codes = (...args: Parameters<typeof check>) =>
  check(...args).flatMap(({ line, code, severity }) => (severity === "note" ? [] : `${line} ${code}`));
const ANN: Connection = { transport: "plain", address: "10.1.2.3", user: "ann", database: "app" };
const OPEN = "host all all 0.0.0.0/0 md5";

describe.each(["1.18", "1.24", "1.26"] as const)("as PgBouncer %s was recorded", (version) => {
  test.each(recorded.cases)("$name", ({ name, text, files, results }) => {
    const document = read(text, version, files as never);
    const ident = version === "1.18" ? undefined : maps("m root ann\n", version);
    const answers = recorded.clients.map(({ from, ...names }) =>
      evaluate(document, { ...names, transport: from ? "plain" : "local", address: from }, { ident }),
    );
    expect(answers).toMatchObject(results[version].methods.map((method) => ({ method, certain: true })));
    // The pooler keeps a network with host bits, which matches nobody.
    expect(codes(document, { ident }).includes("1 skipped")).toBe(results[version].skipped || name === "host-bits");
  });
});

describe("skipped", () => {
  test("names who gets in, by which line, and what to write", () => {
    const [finding] = check(read(`host all bo 0.0.0.0/0 reject|host all +contractors 10.0.0.0/8 reject|${OPEN}`));
    expect(finding).toMatchObject({ code: "skipped", severity: "error", line: 2, by: [{ line: 3 }], certain: true });
    expect(finding.witness).toMatchObject({ user: "contractors", address: "10.0.0.1" });
    expect(finding.message).toMatch(/no \+role.*line 3 lets its clients in instead, by md5.*fix: list the members/);
  });

  test.each([
    ["host all bo 10.1.2.3 reject", "write 10.1.2.3/32"],
    ["host all bo 10.1.2.3/32 rejcet", "use one of"],
    ["host all bo 10.1.2.3/31 reject", "write 10.1.2.2/31"],
    ["\ufeffhost all bo 10.1.2.3/32 reject", "without a BOM"],
    ["host all bo \\|10.1.2.3/32 reject", "on one line"],
    ["hostssl all bo 10.1.2.3/32 md5 clientcert=verify-full", "method cert"],
    ["hostnogssenc all bo 10.1.2.3/32 reject", "write host"],
    ["include more", "copy the rules"],
  ])("%j still names its client", (line, fix) => {
    const [finding] = check(read(`${line}|${OPEN}`, "1.24", { more: "host all bo 10.1.2.3/32 reject\n" }));
    expect(finding).toMatchObject({ code: "skipped", witness: { user: "bo", address: "10.1.2.3" } });
    expect(finding.message).toContain(fix);
  });

  test("blames a later trust line first, and no line above", () => {
    const text = "local app all md5|local all +staff peer|local a all md5|local b all trust";
    expect(check(read(text))[0]).toMatchObject({ line: 2, by: [{ line: 4 }] });
    expect(check(read("local app all md5|local all +staff peer"))[0].message).toContain("No later line");
  });

  test.each([
    ["local all replication md5", {}],
    ["local all @empty md5", { empty: "" }],
    ["local all @loop md5", { loop: "@loop\n" }],
  ])("%s serves nobody", (line, files) => expect(codes(read(line, "1.24", files))).toEqual(["1 skipped"]));

  test("blames the line that is open to every user before one that names a user", () => {
    const text = `host all +contractors 0.0.0.0/0 reject|hostssl all carl 10.0.0.0/8 cert|${OPEN}`;
    expect(check(read(text))[0]).toMatchObject({ by: [{ line: 3 }], witness: { user: "contractors" } });
  });

  test("tells the second half of a continued line to join the first", () => {
    expect(check(read("host all bo \\|10.0.0.0/8 reject"))[1].message).toMatch(/the line above.*on one line/);
  });

  test("can't be waived, and its waiver doesn't reach the next line", () => {
    const waivers = "# pg-hba: acknowledge skipped: known|# pg-hba: acknowledge open-trust: lab";
    const text = `${waivers}|local all +a md5|host all all 10.0.0.0/8 trust`;
    expect(codes(read(text)).sort()).toEqual(["3 skipped", "3 unused-waiver", "4 open-trust"]);
  });

  test("shows no secret", () => {
    const text = "host all all ::/0 ldap ldapbindpasswd=hunter|2pass|host all all ::/0 md5 ldapbindpasswd=hunter";
    for (const version of ["1.18", "1.26"] as const) {
      const document = read(text, version);
      expect(JSON.stringify(check(document)) + explain(document, ANN).text).not.toMatch(/hunter|2pass/);
    }
  });

  test("the other findings, the expectations and the diff are about the lines that are left", () => {
    const banned = read(`host all ann all reject|${OPEN}`, "1.22");
    const expectations = [{ id: "ban", users: ["ann"], outcome: "denied" as const }];
    expect(codes(banned, { expectations })).toEqual(["1 skipped", "2 expectation"]);
    expect(diff(read(OPEN, "1.22"), banned).equivalent).toBe(true);
    expect(diff(banned, read(`host all ann all reject|${OPEN}`, "1.23")).changes).toMatchObject([{ kind: "revoked" }]);
  });
});

test.each([
  ["local all /^an md5", "no regular expressions"],
  ["local all sameuser md5", "keyword among users"],
  ["local all ann,replication md5", "matches nobody"],
  ["local all bo ,ann md5", "for PostgreSQL it ends"],
  ['local app"ann" md5', "PostgreSQL reads one word"],
  ["local all @spaces md5", "doesn't count"],
  ["host all all ::/ md5", "read as ::/0"],
  ["host all all ::/0 peer", "refuses every client"],
  ["host all all ::/0 cert", "needs TLS"],
  ["# C:\\|local all all md5", "reads the next line"],
  ["# nothing", "refuses every client"],
])("%j is suspicious", (text, words) => {
  const findings = check(read(text, "1.24", { spaces: "bo ann\n" })).filter(({ severity }) => severity !== "note");
  expect(findings).toMatchObject([{ code: "suspicious", message: expect.stringContaining(words) }]);
});

test.each([
  ["1.24", "ldap ldapserver=h ldapbasedn=x", null],
  ["1.25", "ldap ldapserver=h ldapbasedn=x", "ldap"],
  ["1.25", 'ldap "nonsense', "ldap"],
  ["1.24.0", "pam", "pam"],
  ["1.24", "pam", null],
] as const)("on %s, %s gives %s", (version, auth, method) => {
  expect(evaluate(read(`host all all 10.0.0.0/8 ${auth}`, version), ANN).method).toBe(method);
});

test("an @file that isn't here leaves the whole line in doubt, since it may make the pooler drop it", () => {
  const readFile: FileReader = () => ({ kind: "missing", mayBeOnServer: true });
  const document = parse(`host all ann,@banned 0.0.0.0/0 reject\n${OPEN}`, { pgBouncerVersion: "1.24", readFile });
  expect(evaluate(document, ANN)).toMatchObject({ line: 2, certain: false });
  expect(codes(document)).toEqual(["1 suspicious"]);
});

describe("a line that is several rules gets the findings of one line", () => {
  const CERT = "host all bo 10.0.0.0/8 cert";
  const ofOrder = (text: string) => check(read(text)).filter(({ code }) => ["redundant", "shadowed"].includes(code));

  test.each([
    [`hostnossl all all 0.0.0.0/0 reject|${CERT}`, []],
    [`hostssl all all 10.0.0.0/8 cert|${CERT}|${OPEN}`, []],
    [`hostssl all all 10.0.0.0/8 md5|${CERT}`, ["can be bypassed"]],
    [`${OPEN}|${CERT}`, ["never applies"]],
    [`${CERT}|${CERT}`, ["adds nothing"]],
    [`${OPEN}|host app ann,sameuser 10.0.0.0/8 md5`, ["adds nothing"]],
  ])("%s", (text, effects) => {
    expect(ofOrder(text).map(({ message }) => message)).toEqual(effects.map((each) => expect.stringContaining(each)));
  });

  test("and has one row in the report", () => {
    const text = report(read(`hostnossl all all 0.0.0.0/0 reject|${CERT}`));
    expect(text).toMatch(/2 rules\.[^]*never apply: none/);
    expect(text.split(CERT)).toHaveLength(2);
  });

  test("and is blamed once", () => {
    expect(ofOrder(`${CERT}|host all bo 10.0.0.0/8 md5`)).toMatchObject([{ line: 2, by: [{ line: 1 }] }]);
  });
});

test.each([
  ["peer", "peer can't work over TCP"],
  ["cert", "cert needs TLS"],
])("%s rejects a plain client at its line, and explain says why", (method, words) => {
  expect(explain(read(`host all all 10.0.0.0/8 ${method}|${OPEN}`), ANN)).toMatchObject({
    line: 1,
    method: "reject",
    text: expect.stringContaining(words),
  });
});

test.each([
  ["v1.24", "1.24"],
  ["PgBouncer 1.24.1", "1.24.1"],
  ["1.24.1-p0", "1.24.1"],
  ["1.30", "1.30"],
])("the version %j is %s", (given, version) => expect(read("", given as never).pgBouncer).toBe(version));

test.each([
  [1.2, "If you mean 1.20"],
  ["2.0", "the newest that it knows"],
  ["17", "the newest that it knows"],
  ["1.24.x", "the newest that it knows"],
])("the version %j is refused", (given, words) => expect(() => read("", given as never)).toThrow(words));

describe("maps", () => {
  const document = read("local all all peer map=m|local all all md5");
  const root: Connection = { transport: "local", user: "ann", database: "app", systemUser: "root" };

  test("a line counts only if the ident file has its map", () => {
    expect(evaluate(document, root, { ident: maps("m root ann") })).toMatchObject({ line: 1, identityAccepted: true });
    expect(evaluate(document, root, { ident: maps("m root all") })).toMatchObject({ identityAccepted: true });
    expect(evaluate(document, root, { ident: maps('"m" root ann') })).toMatchObject({ line: 2, certain: true });
    expect(codes(document, { ident: maps('"m" root ann') })).toEqual(["1 skipped", "1 skipped"]);
    expect(diff(document, document, { oldIdent: maps("m root ann"), newIdent: maps("") }).equivalent).toBe(false);
  });

  test("before 1.23 the ident file gets one warning, since none of it is read", () => {
    const ident = maps("m root ann\nm root bo\n", "1.22");
    expect(codes(read(OPEN, "1.22"), { ident })).toEqual(["null suspicious"]);
  });

  test("with no ident file, that is in doubt", () => {
    expect(evaluate(document, { ...root, systemUser: undefined })).toMatchObject({ line: 1, certain: false });
    expect(codes(document)).toContain("1 suspicious");
  });

  test.each(["m /^r ann", "m root +ann", "m root \\1"])("%s holds plain names", (line) => {
    expect(evaluate(document, root, { ident: maps(line) })).toMatchObject({ line: 1, identityAccepted: false });
    expect(maps(line).problems).toMatchObject([{ code: "suspicious" }]);
  });
});

describe("fix", () => {
  const fixed = (text: string) => fix(text.replaceAll("|", "\n"), { pgBouncerVersion: "1.24" });

  test("leaves a skipped line with its comments, and takes no backslash for a continuation", () => {
    const skipped = "# pg-hba: expires 2999-01-01\nlocal all +temps reject \\\n";
    expect(fixed(`local all all md5|${skipped}local all bo reject|`).content).toBe(
      `local all bo reject\nlocal all all md5\n${skipped}`,
    );
  });

  test("moves nothing while it can't tell which lines count", () => {
    expect(() => fixed("local all all peer map=m|local all bo reject|")).toThrow("Give --ident");
  });

  test("doesn't remove a line of which one half is redundant", () => {
    expect(fixed("local sameuser all md5|local app bo,sameuser md5|")).toMatchObject({ changed: false });
  });
});

test("what can't apply to a pooler is refused", () => {
  expect(() => parse("", { pgBouncerVersion: "1.17" })).toThrow('Use "1.18" or later');
  expect(() => parse("", { pgBouncerVersion: "1.24", postgresVersion: 17 })).toThrow("can't go with");
  const clients = [{ ...ANN, admitted: 1, refused: 0, failed: 0, last: null }];
  const traffic = { format: 1, from: null, to: null, unread: 0, clients } as const;
  expect(() => tighten(OPEN, { traffic, pgBouncerVersion: "1.24" } as never)).toThrow("is PgBouncer's");
});

// As 1.26.1 bound to a stand-in for an LDAP server, or refused to.
describe("the options of ldap", () => {
  const ldap = (options: string) => read(`hostssl all all 10.0.0.0/8 ldap ${options}`, "1.26");
  const BIND = "ldapserver=h ldapprefix=cn=";

  test.each([
    [`${BIND} ldaptls=1 # a remark`, ["h", "cn=", "1"]],
    ['ldapserver=h, ldapprefix=a#b ldapsuffix=",dc=""x"""', ["h", "a#b", ',dc="x"']],
  ])("%s is read whole", (options, values) => {
    expect(ldap(options)).toMatchObject({ problems: [], rules: [{ options: values.map((value) => ({ value })) }] });
  });

  test.each(['ldapsuffix=""', '"ldapsuffix=,dc=x"'])("ldaptls doesn't count after %s", (option) => {
    const { rules, problems } = ldap(`${BIND} ${option} ldaptls=1`);
    expect(rules[0].options.map(({ name }) => name)).toEqual(["ldapserver", "ldapprefix"]);
    expect(problems).toMatchObject([{ code: "suspicious", cause: expect.stringContaining("nor those after it") }]);
  });

  test.each(["", `${BIND} # ticket=1`, `${BIND} clientcert=verify-full`])("%j lets nobody in", (options) => {
    expect(ldap(options).problems).toMatchObject([{ cause: expect.stringContaining("refuses every client") }]);
  });
});
