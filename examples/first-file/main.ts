import { App, TerraformStack } from "cdktf";
import { Auth, Database, HbaFile, HostSslRule, LocalRule, RejectRule, Target, User } from "cdktf-pg-hba";

const app = new App();
const stack = new TerraformStack(app, "first-file");

const hba = new HbaFile(stack, "hba", {
  postgresVersion: 17,
  // This only writes a file. Target.local() and Target.ssh() install it into a running server.
  targets: [Target.file({ path: "cdktf.out/pg_hba.conf" })],
});

new LocalRule(hba, "admin", { databases: [Database.ALL], users: ["postgres"], auth: Auth.peer() });
new RejectRule(hba, "quarantine", { addresses: ["10.0.9.0/24"], comment: "Hosts that failed their last audit" });
new HostSslRule(hba, "app", {
  databases: ["app"],
  users: [User.memberOf("app_rw")],
  addresses: ["10.0.0.0/16", "2001:db8:10::/48"],
  auth: Auth.scramSha256(),
});

app.synth();
