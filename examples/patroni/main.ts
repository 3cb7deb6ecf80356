// Patroni and CloudNativePG write pg_hba.conf themselves, from a list. Give them the checked lines, and no target.
import { App, Fn, TerraformOutput, TerraformStack, TerraformVariable } from "cdktf";
import { Auth, Database, HbaFile, HostSslRule, LocalRule } from "cdktf-pg-hba";

const app = new App();
const stack = new TerraformStack(app, "cluster");
const podNetworks = new TerraformVariable(stack, "pod_networks", { type: "list(string)" });

const hba = new HbaFile(stack, "hba", { postgresVersion: 17 });

new LocalRule(hba, "admin", { databases: [Database.ALL], users: ["postgres"], auth: Auth.peer() });
new HostSslRule(hba, "replication", {
  databases: [Database.REPLICATION],
  users: ["replicator"],
  addresses: podNetworks.listValue,
  auth: Auth.scramSha256(),
});
new HostSslRule(hba, "app", {
  databases: ["app"],
  users: ["app"],
  addresses: podNetworks.listValue,
  auth: Auth.scramSha256(),
});

// Both read postgresql.pg_hba: Patroni in its YAML, and CloudNativePG in a Cluster's spec.
// CloudNativePG adds fixed lines of its own above and below, which the check can't see.
new TerraformOutput(stack, "config", { value: Fn.yamlencode({ postgresql: { pg_hba: hba.lines } }) });

app.synth();
