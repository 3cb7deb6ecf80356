// A server before 10 can't be asked to check a file, so write it, and reload the server yourself.
import { App, TerraformStack } from "cdktf";
import { Auth, Database, HbaFile, HostRule, LocalRule, RejectRule, Target, User } from "cdktf-pg-hba";

const app = new App();
const hba = new HbaFile(new TerraformStack(app, "legacy"), "hba", {
  postgresVersion: "8.2",
  targets: [Target.file({ path: "cdktf.out/pg_hba.conf" })],
});

// Written as "ident sameuser", since 8.2 has neither peer nor name=value options.
new LocalRule(hba, "admin", { databases: [Database.ALL], users: ["postgres"], auth: Auth.ident() });
new LocalRule(hba, "own-database", {
  databases: [Database.SAMEUSER],
  users: [User.ALL],
  auth: Auth.pam({ service: "postgresql" }),
});
// Written as two lines, for 0.0.0.0/0 and ::/0, since 8.2 has no address "all".
new RejectRule(hba, "no-remote-superuser", { users: ["postgres"] });
new HostRule(hba, "campus", {
  databases: [Database.ALL],
  users: [User.ALL],
  addresses: ["192.168.0.0/16"],
  auth: Auth.krb5(),
});

app.synth();
