// The same rules with the narrow ones first. The two variables name the server, and have no default.
import { App, TerraformStack, TerraformVariable } from "cdktf";
import { Auth, Database, HbaFile, HostRule, LocalRule, RejectRule, Target, User } from "cdktf-pg-hba";

const app = new App();
const stack = new TerraformStack(app, "demo");
const socketDir = new TerraformVariable(stack, "socket_dir", { type: "string" });
const port = new TerraformVariable(stack, "port", { type: "number" });

const hba = new HbaFile(stack, "hba", {
  postgresVersion: 17,
  targets: [
    Target.local({ name: "db", admin: { host: socketDir.stringValue, port: port.numberValue, user: "postgres" } }),
  ],
});

new LocalRule(hba, "admin", { databases: [Database.ALL], users: ["postgres"], auth: Auth.trust() });
new RejectRule(hba, "banned", { users: ["mallory"] });
new HostRule(hba, "billing", {
  databases: ["billing"],
  users: ["alice"],
  addresses: ["127.0.0.1"],
  auth: Auth.scramSha256(),
});
new HostRule(hba, "office", {
  databases: [Database.ALL],
  users: [User.ALL],
  addresses: ["127.0.0.0/8"],
  auth: Auth.trust(),
});

app.synth();
