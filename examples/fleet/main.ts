// A primary and two standbys, with a subnet that is known only at deploy, an LDAP secret and a proved policy.
import { App, TerraformStack, TerraformVariable } from "cdktf";
import {
  Auth,
  Database,
  Expectation,
  HbaFile,
  HostSslRule,
  IdentMap,
  LocalRule,
  RejectRule,
  Target,
  User,
} from "cdktf-pg-hba";

const VPN = "10.8.0.0/16";
const DATABASE_NETWORK = "10.0.1.0/28";

const app = new App();
const stack = new TerraformStack(app, "prod");
const variable = (name: string, sensitive = false): string =>
  new TerraformVariable(stack, name, { type: "string", sensitive }).stringValue;

// Any token will do here, such as the cidrBlock of a subnet resource.
const appSubnet = variable("app_subnet");

const hba = new HbaFile(stack, "hba", {
  postgresVersion: 17,
  // The first is the canary, so let it be a standby.
  targets: ["standby1", "standby2", "primary"].map((name) =>
    Target.ssh({ name, host: variable(`${name}_host`), user: "deploy", runAs: "postgres" }),
  ),
  roles: { app_rw: ["app_web", "app_worker"], analysts: ["alice", "bob"] },
});

const standbys = new IdentMap(hba, "standby-certificates", {
  name: "standbys",
  entries: [{ systemUser: User.matching("^db[0-9]+\\.example\\.com$"), databaseUser: "replicator" }],
});

new LocalRule(hba, "admin", { databases: [Database.ALL], users: ["postgres"], auth: Auth.peer() });
new RejectRule(hba, "no-remote-superuser", { users: ["postgres"] });
new HostSslRule(hba, "replication", {
  databases: [Database.REPLICATION],
  users: ["replicator"],
  addresses: [DATABASE_NETWORK],
  auth: Auth.cert({ map: standbys.name }),
});
new HostSslRule(hba, "app", {
  databases: ["app"],
  users: [User.memberOf("app_rw")],
  addresses: [appSubnet],
  auth: Auth.scramSha256(),
});
new HostSslRule(hba, "analysts", {
  databases: ["app", "warehouse"],
  users: [User.memberOf("analysts")],
  addresses: [VPN],
  auth: Auth.ldap({
    server: "ldap.example.com",
    scheme: "ldaps",
    baseDn: "ou=people,dc=example,dc=com",
    bindDn: "cn=postgres,ou=services,dc=example,dc=com",
    bindPassword: variable("ldap_password", true),
  }),
});

new Expectation(hba, "no-cleartext", { transports: ["plain"], outcome: "denied" });
new Expectation(hba, "postgres-is-never-trusted", { users: ["postgres"], outcome: "never-trusted" });
new Expectation(hba, "standbys-can-replicate", {
  transports: ["ssl"],
  databases: [Database.REPLICATION],
  users: ["replicator"],
  addresses: [DATABASE_NETWORK],
  outcome: ["cert"],
});
// This one hangs on the subnet, so the deploy decides it.
new Expectation(hba, "nobody-from-outside", {
  transports: ["plain", "ssl", "gssenc"],
  exceptAddresses: ["10.0.0.0/8"],
  outcome: "denied",
});

app.synth();
