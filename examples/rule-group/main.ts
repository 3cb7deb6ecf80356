// A team's own construct. Its rules belong to the nearest HbaFile above it, in the order of declaration.
import { App, TerraformStack } from "cdktf";
import { Auth, Database, Expectation, HbaFile, HostSslRule, LocalRule, User } from "cdktf-pg-hba";
import { Construct } from "constructs";

interface TenantProps {
  readonly subnets: readonly string[];
}

/** A database that only its own role may open, from its own subnets. */
class Tenant extends Construct {
  constructor(scope: Construct, name: string, { subnets }: TenantProps) {
    super(scope, name);
    new HostSslRule(this, "app", {
      databases: [name],
      users: [`${name}_app`],
      addresses: subnets,
      auth: Auth.scramSha256(),
    });
    // Wherever someone adds a rule later, this still has to hold.
    new Expectation(this, "isolated", {
      databases: [name],
      users: [User.ALL],
      exceptUsers: [`${name}_app`, "postgres"],
      outcome: "denied",
    });
  }
}

const app = new App();
const hba = new HbaFile(new TerraformStack(app, "tenants"), "hba", { postgresVersion: 17 });

new LocalRule(hba, "admin", { databases: [Database.ALL], users: ["postgres"], auth: Auth.peer() });
new Tenant(hba, "north", { subnets: ["10.1.0.0/24"] });
new Tenant(hba, "south", { subnets: ["10.2.0.0/24", "10.2.8.0/24"] });

app.synth();
