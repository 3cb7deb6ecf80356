import { check, evaluate, parse, parseIdent, type CheckOptions } from "../../../lib/core";
import { CATALOG } from "../../catalog/harness";

const rulesOf = (text: string) => parse(text.replaceAll("|", "\n"), { postgresVersion: 18 });
const findingsOf = (code: string, text: string, options: CheckOptions = {}) =>
  check(rulesOf(text), { catalog: CATALOG, ...options }).filter((finding) => finding.code === code);

describe("unknown-name", () => {
  test("lists a line's names in one note, under strict too", () => {
    const findings = findingsOf("unknown-name", "local biling,billing ann,ghost,+stuff,/^x peer", { strict: true });
    expect(findings).toMatchObject([{ line: 1, severity: "note", witness: { user: "ghost" } }]);
    expect(findings[0].message).toContain('roles "ghost" and "stuff", and database "biling" don\'t exist');
  });

  test("reads maps and expectations, but no capture", () => {
    const ident = parseIdent("os root ann\nos /^(.*)$ \\1\nos root anne");
    const expectations = [{ id: "x", exceptUsers: ["bobb"], outcome: "never-trusted" as const }];
    const findings = findingsOf("unknown-name", "local all all peer map=os", { ident, expectations });
    expect(findings.map(({ file, line, message }) => [file, line, /"\w+"/.exec(message)![0]])).toEqual([
      ["pg_hba.conf", null, '"bobb"'],
      ["pg_ident.conf", 3, '"anne"'],
    ]);
  });

  test("can be waived, and that waiver isn't unused where there is no catalog", () => {
    const text = "# pg-hba: acknowledge unknown-name: soon|local billing ghost peer";
    expect([check(rulesOf(text), { catalog: CATALOG }), check(rulesOf(text))]).toEqual([[], []]);
  });
});

describe("locked-out", () => {
  test.each([
    ["local all staff peer", "nologin"],
    ["local all bob md5", "no-password"],
    ["local all old md5", "password-expired"],
    ["local billing bob peer", "no-connect"],
    ["local /^bill bob peer", "no-connect"],
    ["local template0 postgres peer", "database-closed"],
    ["local replication ann peer", "no-replication"],
    ["local replication,billing bob peer", "no-replication"],
  ])("%s has a witness that %s stops", (text, gate) => {
    const [{ witness, severity }, ...others] = findingsOf("locked-out", text, { strict: true });
    expect([severity, others]).toEqual(["note", []]);
    expect(evaluate(rulesOf(text), witness!, { catalog: CATALOG })).toMatchObject({ line: 1, refusedBy: gate });
  });

  test.each([
    "local all +staff peer",
    "local all staff reject",
    "local all old peer",
    "local billing,postgres bob peer",
    "local billing,later bob peer",
    "local billing,replication standby peer",
    "local @unread bob peer",
    "local all ghost peer",
    "local all staff reject|local all staff,ann peer",
  ])("%s has none", (text) => expect(findingsOf("locked-out", text)).toEqual([]));

  test("names each role with an md5 secret at each SCRAM line that it meets", () => {
    const roles = CATALOG.roles.map((role) =>
      role.name.startsWith("a") ? { ...role, password: "md5" as const } : role,
    );
    const text = "local all alice,old md5|local billing all scram-sha-256|local all all scram-sha-256";
    const findings = findingsOf("locked-out", text, { catalog: { ...CATALOG, roles } }).filter(({ line }) => line! > 1);
    expect(findings.map(({ line, message }) => [line, message.match(/\w+(?=" has an md5)/g)])).toEqual([
      [2, ["ann", "auditor"]],
      [3, ["ann", "auditor"]],
    ]);
  });

  test.each(["roles", "databases"] as const)("a limit of 0 on the %s leaves logical replication open", (list) => {
    const closed = { ...CATALOG, [list]: CATALOG[list].map((each) => ({ ...each, connectionLimit: 0 })) };
    const count = (user: string, limitsReplication?: boolean) =>
      findingsOf("locked-out", `local postgres ${user} peer`, { catalog: { ...closed, limitsReplication } }).length;
    expect([count("standby"), count("standby", true), count("ann")]).toEqual([0, 1, 1]);
  });
});

test("a finding and a broken expectation stand where the role is absent or can't log in", () => {
  const text = "host all ghost,staff all trust|host all ghost,staff all scram-sha-256";
  const expectations = ["ghost", "staff"].map((id) => ({ id, users: [id], outcome: "denied" as const }));
  const [bare, known] = [undefined, CATALOG].map((catalog) => check(rulesOf(text), { expectations, catalog }));
  expect(bare.map(({ code }) => code)).toEqual(["open-trust", "trust-shadow", "expectation", "expectation"]);
  expect(known.filter(({ severity }) => severity !== "note")).toEqual(bare);
});
