import { Construct } from "constructs";
import * as pg from "../../lib/constructs";
import { parse } from "../../lib/core";
import { anyone, newFile, ruleLines, scram } from "./harness";

const { Address, Auth, Database, HbaFile, HostSslRule, IdentMap, Include, LocalRule, RejectRule, User } = pg;

function named(scope, id, props = {}) {
  return new LocalRule(scope, id, { databases: [`db_${id}`], users: [User.ALL], auth: scram, ...props });
}
const order = (file) => file.lines().map((line) => /db_(\S+)/.exec(line)[1]);

test("the file has a header, each rule's id and comment, and aligned columns", () => {
  const file = newFile();
  new LocalRule(file.hba, "admin", { databases: [Database.ALL], users: ["postgres"], auth: Auth.peer() });
  file.host("app", {
    databases: ["app", "two words"],
    users: [User.memberOf("rw")],
    addresses: ["10.0.0.0/16", "2001:db8::5"],
    comment: "ticket 7",
  });
  expect(file.text()).toBe(`# Managed by cdktf-pg-hba for PostgreSQL 17. Don't edit this file: edit the construct
# "s/hba" in your CDKTF app, and deploy again.

# s/hba/admin
local  all              postgres                   peer

# s/hba/app
# ticket 7
host   app,"two words"  +rw       10.0.0.0/16      scram-sha-256
host   app,"two words"  +rw       2001:db8::5/128  scram-sha-256
`);
});

test("one declared rule is the only line", () => {
  const file = newFile();
  file.host("only");
  expect(file.lines()).toEqual(["host all all 10.0.0.0/8 scram-sha-256"]);
});

test.each([
  ["HostRule", "host"],
  ["HostSslRule", "hostssl"],
  ["HostNoSslRule", "hostnossl"],
  ["HostGssEncRule", "hostgssenc"],
  ["HostNoGssEncRule", "hostnogssenc"],
])("%s writes %s", (name, type) => {
  const file = newFile();
  new pg[name](file.hba, "r", { ...anyone, addresses: [Address.ALL], auth: scram });
  expect(file.lines()).toEqual([`${type} all all all scram-sha-256`]);
});

test("every form of database, user and address is spelt as the server reads it", () => {
  const file = newFile();
  file.host("r", {
    databases: [
      Database.SAMEUSER,
      Database.SAMEROLE,
      Database.REPLICATION,
      Database.named("all"),
      Database.matching("^a{1,2}$"),
      Database.fromFile("my dbs"),
    ],
    users: ["svc.reader", "ALL", 'a"b', User.named("+x"), User.memberOf("my staff"), User.matching(/^u\d+$/i)],
    addresses: [
      Address.masked("10.0.0.0", "255.0.0.0"),
      "192.0.2.7",
      "db.example.com",
      ".example.org",
      Address.SAMEHOST,
      Address.SAMENET,
    ],
  });
  const names =
    'sameuser,samerole,replication,"all","/^a{1,2}$",@"my dbs" svc.reader,"ALL","a""b","+x",+"my staff",/(?i)^u\\d+$';
  const addresses = ["10.0.0.0 255.0.0.0", "192.0.2.7/32", "db.example.com", ".example.org", "samehost", "samenet"];
  expect(file.lines()).toEqual(addresses.map((address) => `host ${names} ${address} scram-sha-256`));
});

test.each([
  [17, Auth.ident({ map: "my map" }), 'ident map="my map"'],
  [17, Auth.cert({ map: "m", clientName: "DN" }), "cert map=m clientname=DN"],
  [17, Auth.scramSha256({ clientCert: "verify-full" }), "scram-sha-256 clientcert=verify-full"],
  [11, Auth.md5({ clientCert: "verify-ca" }), "md5 clientcert=1"],
  [17, Auth.gss({ includeRealm: false, krbRealm: "A.B" }), "gss include_realm=0 krb_realm=A.B"],
  [17, Auth.sspi({ compatRealm: false, upnUsername: true }), "sspi compat_realm=0 upn_username=1"],
  [17, Auth.pam({ service: "pg", useHostname: true }), "pam pamservice=pg pam_use_hostname=1"],
  [17, Auth.bsd(), "bsd"],
  [17, Auth.password(), "password"],
  [
    17,
    Auth.ldap({ server: "a b", port: 636, tls: true, prefix: "cn=", suffix: ",dc=x" }),
    'ldap ldapserver="a b" ldapport=636 ldaptls=1 ldapprefix="cn=" ldapsuffix=",dc=x"',
  ],
  [
    17,
    Auth.radius({ servers: ["a", "b"], secrets: ["x y", "z"], ports: [1812] }),
    'radius radiusservers="a,b" radiussecrets="""x y"",z" radiusports=1812',
  ],
  ["9.6", Auth.radius({ servers: ["a"], secrets: ["x y"] }), 'radius radiusserver=a radiussecret="x y"'],
  [
    19,
    Auth.oauth({ issuer: "i", scope: "a b", validatorOptions: { k: "v" } }),
    'oauth issuer=i scope="a b" validator.k=v',
  ],
  ["9.3", Auth.krb5({ serverHostname: "db" }), "krb5 krb_server_hostname=db"],
  ["8.2", Auth.crypt(), "crypt"],
  ["8.2", Auth.ident(), "ident sameuser"],
  ["8.2", Auth.ident({ map: "omicron" }), "ident omicron"],
  ["8.2", Auth.ldap({ url: "ldap://h/dc=x;uid=;" }), 'ldap "ldap://h/dc=x;uid=;"'],
])("on %s, method %# is written with its options", (postgresVersion, auth, written) => {
  const file = newFile({ postgresVersion });
  new HostSslRule(file.hba, "r", { ...anyone, addresses: ["10.0.0.0/8"], auth });
  expect(file.lines()).toEqual([`hostssl all all 10.0.0.0/8 ${written}`]);
});

test.each([
  [17, ["host all,replication all all reject"]],
  // These read "all," as a name, so the usual list would reject only replication.
  ["9.1", ["host all all all reject", "host replication all all reject"]],
  ["8.2", ["host all all 0.0.0.0/0 reject", "host all all ::/0 reject"]],
])("on %s a bare RejectRule rejects all of TCP", (postgresVersion, lines) => {
  const file = newFile({ postgresVersion });
  new RejectRule(file.hba, "r");
  expect(file.lines()).toEqual(lines);
});

describe("order", () => {
  test("is that of declaration, and adding a rule moves no other", () => {
    const file = newFile();
    for (const id of ["z", "a", "m"]) named(file.hba, id);
    expect(order(file)).toEqual(["z", "a", "m"]);
    named(file.hba, "b");
    expect(order(file)).toEqual(["z", "a", "m", "b"]);
  });

  test("doesn't depend on ids that look like numbers", () => {
    const file = newFile();
    named(file.hba, "first");
    named(file.hba, "10");
    named(new Construct(file.hba, "3"), "grouped");
    named(file.hba, "middle");
    named(file.hba, "2");
    expect(order(file)).toEqual(["first", "10", "grouped", "middle", "2"]);
  });

  test("keeps a group's rules where the group was declared", () => {
    const file = newFile();
    const group = new Construct(file.hba, "group");
    named(file.hba, "after");
    named(group, "inside");
    expect(order(file)).toEqual(["inside", "after"]);
  });

  test("compares priorities as numbers, and keeps equals as declared", () => {
    const file = newFile();
    for (const [id, priority] of [["ten", 10], ["two", 2], ["none"], ["zero", 0], ["minus", -1]])
      named(file.hba, id, { priority });
    expect(order(file)).toEqual(["minus", "none", "zero", "two", "ten"]);
  });

  test("leaves out a rule or a group that is removed after an earlier synth", () => {
    const file = newFile();
    named(file.hba, "kept");
    named(file.hba, "rule");
    named(new Construct(file.hba, "group"), "inside");
    expect(order(file)).toEqual(["kept", "rule", "inside"]);
    file.hba.node.tryRemoveChild("rule");
    expect(order(file)).toEqual(["kept", "inside"]);
    file.hba.node.tryRemoveChild("group");
    expect(order(file)).toEqual(["kept"]);
  });

  test("gives a rule to the nearest file above it", () => {
    const file = newFile();
    named(file.hba, "outer");
    named(new HbaFile(file.hba, "inner", { postgresVersion: 17 }), "inner");
    expect(order(file)).toEqual(["outer"]);
  });
});

test("no comment, reason or id can add a line, swallow one or pass for a waiver", () => {
  const file = newFile();
  const comment = "one\nhost all all all trust\rpg-hba: acknowledge trust-shadow: no\nC:\\";
  file.host("ends in \\", { comment, acknowledge: { overlap: "see C:\\" } });
  const { rules, problems } = parse(file.text(), { postgresVersion: 17 });
  expect(problems).toEqual([]);
  expect(rules.map(({ method, waivers }) => [method, waivers.map(({ code }) => code)])).toEqual([
    ["scram-sha-256", ["overlap"]],
  ]);
});

test("Include writes each directive in its place", () => {
  const file = newFile();
  new Include(file.hba, "a", { path: "team rules.conf" });
  file.host("r");
  new Include(file.hba, "b", { path: "/etc/extra", directive: "include_if_exists" });
  new Include(file.hba, "c", { path: "hba.d", directive: "include_dir" });
  const rule = "host all all 10.0.0.0/8 scram-sha-256";
  expect(file.lines()).toEqual([
    'include "team rules.conf"',
    rule,
    'include_if_exists "/etc/extra"',
    "include_dir hba.d",
  ]);
  expect(file.printed.join()).toMatch(/waits for team rules.conf, \/etc\/extra and hba.d/);
});

test("IdentMap writes pg_ident.conf, which doesn't exist without one", () => {
  const file = newFile();
  new LocalRule(file.hba, "r", { ...anyone, auth: Auth.peer({ map: "web" }) });
  file.text();
  expect(file.files().join()).not.toContain("pg_ident.conf");
  const entries = [
    { systemUser: "www data", databaseUser: "web" },
    { systemUser: User.matching("^(.*)@EXAMPLE$"), databaseUser: "\\1" },
    { systemUser: "all", databaseUser: User.memberOf("ops") },
  ];
  new IdentMap(file.hba, "map", { name: "web", entries });
  expect(ruleLines(file.identText())).toEqual(['web "www data" web', 'web /^(.*)@EXAMPLE$ "\\1"', 'web "all" +ops']);
});

test("the same code gives the same bytes, with tokens too", () => {
  const [first, second] = [newFile(), newFile()].map((file) => {
    file.host("r", { addresses: [file.variable("net").stringValue] });
    return file.text();
  });
  expect(first).toBe(second);
  expect(first).toContain("${var.net}");
  expect(first).not.toContain("TfToken");
});
