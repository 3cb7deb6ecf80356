import { readFileSync } from "node:fs";
import { join } from "node:path";
import { PLATFORMS } from "../../lib/sources/yaml/platforms/table";
import { checked, codes, diff, kindsOfChange, methods, run, sample } from "./platform-harness";

const SCRAM = "scram-sha-256";
const APP = `hostssl shop app 10.1.0.0/16 ${SCRAM}`;
const TRUST = "host all all 0.0.0.0/0 trust";
const indent = (yaml: string, by = "  ") => yaml.replace(/^(?=.)/gm, by);

test("the manual has each row, with what it was read from", () => {
  const rows = readFileSync(join(__dirname, "../../docs/platforms.md"), "utf8").split("\n");
  for (const { name, readFrom } of PLATFORMS)
    expect([
      name,
      rows.some((row) => row.toLowerCase().includes(name.toLowerCase()) && row.includes(readFrom)),
    ]).toEqual([name, true]);
});

describe("Crunchy and Percona", () => {
  const crunchy = (spec: string) =>
    `apiVersion: postgres-operator.crunchydata.com/v1beta1\nkind: PostgresCluster\nspec:\n  postgresVersion: 17\n${indent(spec)}`;
  const rules = (...items: string[]) =>
    crunchy(`authentication:\n  rules:\n${items.map((each) => `  - ${each}\n`).join("")}`);
  const values = sample("crunchy-values.yaml");

  test.each([
    ["a manifest", sample("crunchy-two-lists.yaml"), 8, 13],
    ["values", values, 3, 8],
    ["a subchart's values", `db:\n${indent(values)}`, 4, 9],
    [
      "a HelmRelease",
      `apiVersion: helm.toolkit.fluxcd.io/v2\nkind: HelmRelease\nspec:\n  values:\n${indent(values, "    ")}`,
      7,
      12,
    ],
    ["a List", `apiVersion: v1\nkind: List\nitems:\n-\n${indent(sample("crunchy-two-lists.yaml"))}`, 12, 17],
  ])("both lists count, in order: %s", (_, yaml, first, second) => {
    expect(codes(yaml)).toEqual([`${first} open-trust`, `${second} trust-shadow`]);
    expect(kindsOfChange(yaml.replace(TRUST, APP), yaml)).toEqual(["granted", "weakened"]);
  });

  test.each([
    ["valuesFrom", "valuesFrom: [{ kind: Secret, name: more }]"],
    ["postRenderers", "postRenderers: [kustomize: { patches: [patch: more] }]"],
    ["chart.spec.valuesFiles", "chart: { spec: { valuesFiles: [more.yaml] } }"],
  ])("a HelmRelease's %s may change its rules", (key, setting) => {
    const plain = `apiVersion: helm.toolkit.fluxcd.io/v2\nkind: HelmRelease\nspec:\n  values:\n${indent(values, "    ")}`;
    const merged = `${plain}\n  ${setting}`;
    expect(checked(merged).caveats).toContainEqual(expect.stringContaining(`spec.${key} may change`));
    expect(diff(plain, merged)).toMatchObject({ status: 2, stderr: expect.stringContaining(`spec.${key} changed`) });
  });

  test("Percona's chart always has a pooler", () => {
    const yaml = `crVersion: 2.7.0\npatroni: { dynamicConfiguration: { postgresql: { pg_hba: [${TRUST}] } } }`;
    expect(methods(yaml, "_crunchypgbouncer a ssl", "_crunchypgbouncer a plain")).toEqual([SCRAM, "reject"]);
  });

  test("rules are found in values that are held as text", () => {
    expect(codes(`values: |\n  authentication:\n    rules:\n    - hba: ${TRUST}`)).toEqual(["4 open-trust"]);
  });

  test("the operator's lines come first", () => {
    const yaml = `${rules(`hba: ${TRUST}`)}  proxy: { pgBouncer: {} }\n  monitoring: { pgmonitor: { exporter: {} } }`;
    const clients = [
      "postgres a local",
      "_crunchyrepl replication ssl",
      "_crunchyrepl a ssl",
      "_crunchypgbouncer a ssl",
    ];
    expect(methods(yaml, ...clients, "ccp_monitoring a ssl", "monitor a ssl")).toEqual([
      "peer",
      "cert",
      "reject",
      SCRAM,
      "reject",
      "trust",
    ]);
  });

  test("a rule of fields takes names literally, and password for SCRAM", () => {
    const yaml = rules("{ connection: hostssl, method: password, databases: [all, /x], users: [ann, +ops] }");
    const clients = ["ann all ssl", "ann shop ssl", "+ops /x ssl", "ann x ssl", "ann all plain"];
    expect(methods(yaml, ...clients)).toEqual([SCRAM, "denied", SCRAM, "denied", "denied"]);
    expect(codes(rules("{ connection: host, users: [ann] }"))).toEqual(["7 syntax"]);
  });

  test("Percona has a line for its monitor, and tlsOnly changes its own lines", () => {
    const yaml = sample("percona-rules.yaml");
    expect(methods(yaml, "ann a plain", "bob a ssl", "monitor a ssl")).toEqual(["ldap", "denied", "reject"]);
    expect(codes(yaml)).toEqual(["8 cleartext-password"]);
    expect(kindsOfChange(`${yaml}  tlsOnly: true`, yaml)).toEqual(["granted"]);
  });

  test.each([
    ["beside postgresql", sample("crunchy-misplaced.yaml"), 8],
    [
      "under parameters",
      crunchy(`patroni: { dynamicConfiguration: { postgresql: { parameters: { pg_hba: [${APP}] } } } }`),
      5,
    ],
    ["as one text", crunchy(`patroni: { dynamicConfiguration: { postgresql: { pg_hba: ${APP} } } }`), 5],
    ["rules under config", crunchy(`config: { authentication: { rules: [hba: ${APP}] } }`), 5],
    ["an include", rules("hba: include bans.conf"), 7],
  ])("a list that is ignored is an error, and the default applies: %s", (_, yaml, line) => {
    expect(codes(yaml)).toEqual([`${line} ignored-list`]);
    expect(methods(yaml, "bob a ssl", "bob a plain")).toEqual([SCRAM, "denied"]);
    expect(kindsOfChange(rules(`hba: ${APP}`), yaml)).toEqual(["granted"]);
  });

  test("the error says where the list belongs", () => {
    const stdout = expect.stringContaining("spec.patroni.dynamicConfiguration.postgresql.pg_hba");
    expect(run("check", sample("crunchy-misplaced.yaml"))).toMatchObject({ status: 1, stdout });
  });

  test("Patroni's maps serve both lists", () => {
    const yaml = `${rules("hba: hostssl a b all cert map=os")}  patroni: { dynamicConfiguration: { postgresql: { pg_ident: [x y z] } } }`;
    expect(codes(yaml)).toContain("7 unknown-map");
    expect(codes(yaml.replace("x y z", "os y b"))).toEqual([]);
  });

  test("a section that is still a template isn't taken for no list", () => {
    expect(() => codes(crunchy('patroni: "{{ patroni }}"'))).toThrow("a.yaml:5 is an unrendered template");
  });

  test("hba beside other fields is refused, and what only some releases refuse is a caveat", () => {
    expect(codes(rules(`{ hba: ${APP}, users: [ann] }`))).toEqual(["7 syntax"]);
    expect(
      checked(rules("{ connection: local, method: peer }", `hba: ${APP.replace("app", "a".repeat(70))}`)).caveats,
    ).toEqual([
      expect.stringContaining("line 7: Crunchy's operator may write an address"),
      expect.stringContaining("line 8: Crunchy's schema refuses"),
    ]);
  });

  test("a backslash continues no line", () => {
    expect(codes(sample("crunchy-backslash.yaml"))).toEqual(["10 syntax", "11 syntax"]);
  });

  test("Percona passes a text on as it stands: an include is read, and a backslash continues the line", () => {
    const percona = (...items: string[]) =>
      `apiVersion: pgv2.percona.com/v2\nkind: PerconaPGCluster\nspec:\n  patroni: { dynamicConfiguration: { postgresql: { pg_hba: ${JSON.stringify(items)} } } }`;
    const included = percona("include more.conf");
    expect(codes(included).join()).not.toContain("ignored-list");
    expect(methods(included, "bob a plain")).toEqual(["denied?"]);
    const continued = percona("host all all \\", "0.0.0.0/0 trust");
    expect(codes(continued)).toEqual(["4 open-trust"]);
    expect(checked(continued).caveats).toEqual([expect.stringContaining("a later operator may trim it")]);
  });

  test("a chart may leave authentication out", () => {
    expect(checked(values).caveats).toEqual([expect.stringContaining("may not pass authentication.rules")]);
    expect(checked(values.replace(/^[^]*?patroni:/, "patroni:")).caveats).toBeUndefined();
  });

  test("an import leaves the operator's lines to managedBy", () => {
    const { stdout, stderr } = run("import", sample("crunchy-two-lists.yaml"));
    expect(stdout.match(/new \w+/g)).toEqual(["new HostRule", "new HostSslRule"]);
    expect(stderr).toContain('Operator.custom({"before":["local all postgres peer"');
  });
});

describe("Patroni", () => {
  test("an empty item is an error", () => {
    expect(codes(sample("patroni-empty-item.yml"))).toEqual(["5 syntax"]);
    expect(codes(`scope: x\npostgresql:\n  pg_hba: [${APP}, ""]\n  pg_ident:\n  - ~`)).toEqual(["5 syntax"]);
  });

  test("so is a text in place of the list", () => {
    expect(codes(`scope: x\npostgresql:\n  pg_hba: ${APP}`)).toEqual(["3 syntax"]);
  });

  test.each(["2028", "2029", "0085"])("U+%s, which hides a line, is refused", (code) => {
    const yaml = sample("patroni-line-separator.yml").replace("\u2028", String.fromCharCode(parseInt(code, 16)));
    expect(run("check", yaml)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(`a.yaml:4 holds U+${code}`),
    });
  });

  test("its own list overrides both of bootstrap's", () => {
    const { caveats } = checked(sample("patroni-three-lists.yml"));
    expect(caveats).toEqual(Array(2).fill(expect.stringContaining("is overridden by postgresql.pg_hba")));
  });

  test("a diff of bootstrap.dcs reaches no running cluster", () => {
    const dcs = (line: string) => `bootstrap: { dcs: { postgresql: { pg_hba: [${line}] } } }`;
    const { caveats } = JSON.parse(diff(dcs(TRUST), dcs(APP), "--format", "json").stdout);
    expect(caveats).toEqual([expect.stringContaining("never reaches a running one")]);
  });

  test("a list for a role may reach no server", () => {
    expect(checked(`scope: x\npostgresql: { pg_hba_replica: [${APP}] }`).caveats).toEqual([
      expect.stringContaining("4.1.5"),
    ]);
  });

  test("a misplaced list is an error, and answers no question", () => {
    const yaml = `bootstrap: { dcs: { pg_hba: [${APP}] } }`;
    expect(checked(yaml).findings).toMatchObject([
      { code: "ignored-list", message: expect.stringContaining("to bootstrap.dcs.postgresql.pg_hba") },
    ]);
    expect(diff(`postgresql: { pg_hba: [${APP}] }`, yaml).status).toBe(2);
  });

  test("the roles that it names have to get in", () => {
    const yaml = (lines: string) =>
      `postgresql:\n  authentication: { superuser: { username: root }, replication: { username: repl } }\n  pg_hba: [${lines}]`;
    expect(codes(yaml(APP))).toEqual(["3 platform-login", "3 platform-login"]);
    expect(codes(yaml(`local all root peer, hostssl replication repl 10.0.0.0/8 ${SCRAM}`))).toEqual([]);
  });

  test.each([
    ["slots: { a: { database: shop, plugin: p } }", 1],
    ["slots: {}, permanent_slots: { a: { database: shop, plugin: p } }", 1],
    ["slots: { a: { database: shop, plugin: p, type: physical } }", 0],
    ["slots: { a: { database: shop, plugin: p } }, postgresql: { use_slots: false }", 0],
  ])("a slot needs a login only where Patroni keeps it: %s", (dcs, count) => {
    const yaml = `bootstrap: { dcs: { ${dcs} } }\npostgresql:\n  authentication: { superuser: { username: root } }\n  pg_hba: [local postgres root peer]`;
    expect(codes(yaml)).toEqual(Array(count).fill("4 platform-login"));
  });

  test("a chart's values that only look like its config get a caveat", () => {
    expect(checked(`replicaCount: 2\npostgresql: { pg_hba: [${APP}] }`).caveats).toEqual([
      expect.stringContaining("isn't known"),
    ]);
  });

  test("an anchor's own place isn't a list", () => {
    expect(checked(`pg_hba: &rules [${APP}]\nscope: x\npostgresql: { pg_hba: *rules }`)).toEqual({ findings: [] });
  });
});

describe("Zalando and Spilo", () => {
  const own = sample("zalando-own-list.yaml");

  test("a list has to admit Patroni and the replicas", () => {
    const messages = (yaml: string) =>
      checked(yaml).findings.map(({ message }) => /lock out (.*?),/.exec(message)?.[1]);
    expect(messages(own)).toEqual(["Patroni", "every replica"]);
    const mended = `${own}      - local all postgres peer\n      - hostssl replication standby 10.0.0.0/8 md5\n`;
    expect(messages(mended)).toEqual([]);
    expect(messages(mended.replace("10.0.0.0/8", "127.0.0.1/32"))).toEqual(["every replica"]);
    expect(messages(`${mended}  users: { app: [] }\n  enableConnectionPooler: true`)).toEqual([
      "the operator",
      "the pooler",
    ]);
  });

  test("a logical slot needs the superuser in its database", () => {
    const list = ["local postgres postgres peer", "hostssl replication standby all md5"].map(
      (line) => `      - ${line}\n`,
    );
    const yaml = `${own}${list.join("")}    slots: { cdc: { type: logical, database: shop, plugin: pgoutput }, dr: { type: physical } }`;
    expect(checked(yaml).findings.map(({ message }) => message)).toContainEqual(
      expect.stringContaining('logical slots of "shop"'),
    );
    expect(codes(yaml.replace("local postgres", "local all"))).toEqual([]);
  });

  test("the operator doesn't log in to a standby cluster", () => {
    const yaml = `${own}      - local all postgres peer\n      - hostssl replication standby all md5\n  users: { app: [] }\n`;
    expect(codes(yaml)).toEqual([expect.stringContaining("platform-login")]);
    expect(codes(`${yaml}  standby: { standby_host: other }`)).toEqual([]);
  });

  test("of Spilo's variables, a manifest can set only ALLOW_NOSSL", () => {
    const yaml = "apiVersion: acid.zalan.do/v1\nkind: postgresql\nspec:\n  teamId: shop\n";
    const setting = (name: string) => `${yaml}  env: [{ name: ${name}, value: ann }]`;
    expect(methods(setting("PGUSER_STANDBY"), "standby replication ssl", "ann replication ssl")).toEqual([
      "md5",
      "denied",
    ]);
    expect(methods(setting("ALLOW_NOSSL"), "a a plain")).toEqual(["md5"]);
    expect(diff(yaml, `${yaml}  envFrom: [configMapRef: { name: more }]`).status).toBe(2);
  });

  test("SPILO_CONFIGURATION hides PATRONI_CONFIGURATION, even with no list of its own", () => {
    const yaml = `services:\n  db:\n    image: spilo-17\n    environment:\n      PATRONI_CONFIGURATION: |\n        postgresql: { pg_hba: [local all postgres peer, hostssl replication standby all md5] }\n`;
    expect(codes(yaml)).toEqual([]);
    expect(codes(`${yaml}      SPILO_CONFIGURATION: "scope: x"`)).toEqual(["6 ignored-list"]);
  });

  test("a variable of Spilo's that comes from the shell is a caveat", () => {
    const { caveats } = checked("services: { db: { image: spilo-17, environment: [ALLOW_NOSSL] } }");
    expect(caveats).toContainEqual(expect.stringContaining("from elsewhere"));
  });

  test("with no list, Spilo's applies", () => {
    const yaml = sample("zalando-default.yaml");
    expect(codes(yaml)).toEqual([]);
    expect(methods(yaml, "a a local", "a a plain 127.0.0.1", "a a plain", "a a ssl")).toEqual([
      "trust",
      "md5",
      "reject",
      "md5",
    ]);
    expect(kindsOfChange(own, yaml)).toContain("granted");
    expect(run("import", yaml).stdout).toContain("Auth.trust()");
  });

  const compose = sample("spilo-compose.yaml");
  test.each([
    ["a map", compose],
    ["a list", compose.replace("SPILO_CONFIGURATION: |", "- |\n        SPILO_CONFIGURATION=")],
  ])("Spilo's own list wins over bootstrap's, with the environment as %s", (_, yaml) => {
    expect(checked(yaml).caveats).toContainEqual(expect.stringContaining("overridden by Spilo's own"));
    expect(methods(yaml, "bob a ssl")).toEqual(["md5"]);
  });

  test("a config that comes from the shell isn't taken for none", () => {
    expect(() => codes("services: { db: { image: spilo-17, environment: [SPILO_CONFIGURATION] } }")).toThrow(
      "no rules",
    );
  });

  test("the user's postgresql.pg_hba replaces it, and ALLOW_NOSSL opens it", () => {
    const yaml = compose.replace(/ *bootstrap:\n *dcs:\n/, "");
    expect(methods(yaml, "bob a ssl")).toEqual(["denied"]);
    expect(codes(yaml)).toEqual(["7 platform-login"]);
    expect(kindsOfChange(compose, `${compose}      ALLOW_NOSSL: "true"`)).toEqual(["granted"]);
  });
});

describe("CloudNativePG", () => {
  const ldap = sample("cnpg-ldap.yaml");

  test("refuses a pod selector that isn't declared", () => {
    const yaml = sample("cnpg-selector-typo.yaml");
    expect(codes(yaml)).toEqual(["9 syntax"]);
    expect(codes(yaml.replace("wbe", "web"))).toEqual([]);
  });

  test("no reject is advised where it would leave nobody", () => {
    const yaml = sample("cnpg-tls-only.yaml");
    const [{ code, message }] = checked(yaml).findings;
    expect([code, message]).toEqual(["operator-fallback", expect.stringContaining("would lock them all out")]);
    expect(message).not.toContain("host all all all reject");
    expect(checked(`${yaml}      - ${APP}`).findings[0].message).toContain('"host all all all reject", which denies');
  });

  test("an LDAP line that is dead is a warning, and a live one is checked", () => {
    expect(checked(ldap).findings).toMatchObject([
      { code: "open-superuser" },
      { code: "ignored-setting", severity: "warning", line: 9 },
    ]);
    expect(codes(ldap.replace(`host all all all ${SCRAM}`, APP))).toContain("9 cleartext-password");
  });

  test("LDAP with no bind mode writes no line", () => {
    const yaml = ldap.replace(/ *bindAsAuth.*\n/, "");
    expect(codes(yaml)).toEqual([]);
    expect(methods(yaml.replace(`host all all all ${SCRAM}`, APP), "bob a ssl")).toEqual([SCRAM]);
  });

  test("a list beside postgresql is ignored", () => {
    expect(codes(`${ldap.split("  postgresql:")[0]}  pg_hba: [${APP}]`)).toEqual(["6 ignored-list"]);
  });
});

describe("Bitnami's chart", () => {
  const yaml = sample("bitnami-replicas.yaml");

  test("gives read replicas no list", () => {
    expect(checked(yaml)).toEqual({ findings: [], caveats: [expect.stringContaining("only the primary gets it")] });
    expect(checked(yaml.replace("replication", "standalone"))).toEqual({ findings: [] });
    expect(codes(`${yaml}  pgHbaConfiguration: ${APP}`)).toEqual(["7 ignored-list"]);
    expect(codes(yaml.replace("primary:", "primary:\n  existingConfigmap: mine"))).toEqual(["4 ignored-list"]);
  });

  test("asks anyone for a password where there is none", () => {
    expect(methods(yaml.replace(/primary:[^]*256\n/, ""), "a a plain")).toEqual(["md5"]);
  });

  test("trusts everyone where no user has a password", () => {
    const open = "auth:\n  enablePostgresUser: false\n";
    expect(codes(open)).toEqual(["2 open-trust"]);
    expect(methods(open, "a a plain", "a a ssl ::2", "a a local")).toEqual(["trust", "trust", "trust"]);
    expect(methods(`${open}  username: app`, "a a plain")).toEqual(["md5"]);
    expect(kindsOfChange(open.replace("false", "true"), open)).toEqual(["weakened"]);
    expect(checked(open + yaml)).toEqual({ findings: [], caveats: [expect.stringContaining("with no password")] });
  });

  test("takes no list of items", () => {
    expect(codes(`primary:\n  pgHbaConfiguration:\n  - ${APP}\n  - local all postgres peer`)).toEqual(["2 syntax"]);
  });

  test("read replicas ask for a certificate where there is an authority", () => {
    const { caveats } = checked(`tls: { enabled: true, certCAFilename: ca.crt }\n${yaml}`);
    expect(caveats).toEqual([
      expect.stringContaining("a certificate over SSL, and otherwise ask anyone for a password"),
    ]);
  });

  test.each([
    `primary: { initdb: { scripts: { a.sh: echo ${TRUST} >> pg_hba.conf } } }`,
    "readReplicas: { extraVolumeMounts: [mountPath: /bitnami/postgresql/conf/pg_hba.conf] }",
  ])("a diff doesn't pass over %s", (setting) => {
    const plain = "architecture: replication\nauth: { postgresPassword: x }\n";
    expect(diff(plain, plain + setting).status).toBe(2);
  });

  test("a variable that edits the file is a caveat", () => {
    const values = `primary:\n  pgHbaConfiguration: ${APP}\n  extraEnvVars: [{ name: POSTGRESQL_PGHBA_REMOVE_FILTERS, value: ssl }]`;
    expect(checked(values).caveats).toEqual([expect.stringContaining("may change it")]);
  });
});

describe("Compose", () => {
  const service = (rest: string, tag = "16") =>
    `services:\n  db:\n    image: postgres:${tag}\n${indent(rest, "    ")}\n`;
  const trust = sample("compose-trust.yml");

  test.each([
    ["a map", trust, 5],
    ["a list", service("environment:\n- A=b\n- POSTGRES_HOST_AUTH_METHOD=trust"), 6],
    ["a merge", `x-env: &env { POSTGRES_HOST_AUTH_METHOD: trust }\n${service("environment: { <<: *env }")}`, 1],
    ["a second service", `${service("")}  other:\n    build: .\n    environment: [POSTGRES_HOST_AUTH_METHOD=trust]`, 7],
    [
      "a pod",
      "apiVersion: v1\nkind: Pod\nspec:\n  containers:\n  - image: postgres\n    env:\n    - { name: POSTGRES_HOST_AUTH_METHOD, value: trust }",
      7,
    ],
    ["a config", sample("compose-configs.yml"), 4],
    [
      "a config by its target",
      `${service("configs: [{ source: c, target: /etc/pg_hba.conf }]")}configs:\n  c: { content: ${TRUST} }`,
      6,
    ],
  ])("trust gets its finding: %s", (_, yaml, line) => expect(codes(yaml)).toEqual([`${line} open-trust`]));

  test("a comment above the variable waives it", () => {
    expect(
      codes(service("environment:\n  # pg-hba: acknowledge open-trust: tests\n  POSTGRES_HOST_AUTH_METHOD: trust")),
    ).toEqual([]);
  });

  test("initdb's lines come first, and the last follows the version", () => {
    expect(methods(service(""), "a a local", "a a plain 127.0.0.1", "a a plain")).toEqual(["trust", "trust", SCRAM]);
    const older = service("environment: { POSTGRES_INITDB_ARGS: --auth-host=md5 }", "13.4-alpine");
    expect(methods(older, "a a local", "a a plain 127.0.0.1", "a a plain")).toEqual(["trust", "md5", "md5"]);
    expect(kindsOfChange(service(""), trust)).toContain("weakened");
  });

  test.each(["POSTGRES_HOST_AUTH_METHOD", "POSTGRES_HOST_AUTH_METHOD=${AUTH:-trust}"])("%s is unknown", (variable) => {
    expect(methods(service(`environment:\n- ${variable}`), "a a plain")).toEqual(["denied?"]);
  });

  test("hba_file takes the image's place", () => {
    const yaml = `${service("command: -c hba_file=/c\nconfigs: [c]\nenvironment: [POSTGRES_HOST_AUTH_METHOD=trust]")}configs:\n  c: { content: ${APP} }`;
    expect(methods(yaml, "a a local", "app shop ssl 10.1.0.1")).toEqual(["denied", SCRAM]);
  });

  test("an import has the whole file", () => {
    expect(run("import", trust).stdout).toMatch(/new LocalRule[^]*Address\.ALL/);
  });
});

describe("Ansible", () => {
  const entry = (fields: string) => `postgresql_version: 15\npostgresql_pg_hba:\n  - { ${fields} }\n`;
  const known = "type: host, database: shop, user: app, address: 10.0.0.0/8, method: md5";

  test("an entry is a line", () => {
    expect(codes(sample("ansible.yml"))).toEqual(["2 open-trust"]);
    expect(run("import", sample("ansible.yml")).stdout).toContain("Auth.trust()");
    const masked = entry(known.replace("address: 10.0.0.0/8", "ip_address: 10.0.0.0, ip_mask: 255.0.0.0"));
    expect(methods(masked, "app shop ssl 10.1.1.1", "app shop ssl")).toEqual(["md5", "denied"]);
    expect(codes(entry("type: local, user: all, method: peer"))).toEqual(["3 syntax"]);
  });

  test.each(["host", "shop", "app", "10.0.0.0/8", "10.0.0.0", "md5"])("{{ x }} for %s is unknown", (value) => {
    const withName = (name: string) =>
      entry(known.replace(value, `{{ ${name} | default('a, b') }}`).replace(/(\{\{.*\}\}[/\d]*)/, '"$1"'));
    expect(codes(withName("x"))).toEqual([]);
    expect(methods(withName("x"), "app shop ssl 10.1.1.1")).toEqual(["denied?"]);
    expect(kindsOfChange(withName("x"), withName("y"))).not.toEqual([]);
  });

  test("aliases within a list are held to the limit", () => {
    const levels = Array.from({ length: 40 }, (_, n) => `&a${n + 1} [*a${n}, *a${n}]`);
    expect(() => codes(`postgresql_pg_hba: [[&a0 x, ${levels}]]`)).toThrow("past the limit");
  });

  test("a whole list may be unknown", () => {
    expect(methods('postgresql_hba_entries: "{{ a + b }}"', "a a ssl")).toEqual(["denied?"]);
  });
});

test("values of an unknown chart are read as the version that they state", () => {
  expect(codes(sample("helm-version.yaml"))).toEqual([]);
  expect(codes(sample("helm-version.yaml").replace("15", "18"))).toEqual(["4 deprecated"]);
});
