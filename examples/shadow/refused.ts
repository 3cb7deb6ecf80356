// Synth refuses this: "office" comes first and trusts everyone, so "billing" never asks for a password.
import { App, TerraformStack } from "cdktf";
import { Auth, Database, HbaFile, HostRule, LocalRule, User } from "cdktf-pg-hba";

const app = new App();
const hba = new HbaFile(new TerraformStack(app, "demo"), "hba", { postgresVersion: 17 });

new LocalRule(hba, "admin", { databases: [Database.ALL], users: ["postgres"], auth: Auth.trust() });
new HostRule(hba, "office", {
  databases: [Database.ALL],
  users: [User.ALL],
  addresses: ["127.0.0.0/8"],
  auth: Auth.trust(),
});
new HostRule(hba, "billing", {
  databases: ["billing"],
  users: ["alice"],
  addresses: ["127.0.0.1"],
  auth: Auth.scramSha256(),
});

app.synth();
