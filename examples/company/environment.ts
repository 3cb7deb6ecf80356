// The platform team's file: the servers of one environment, and the logins that they need themselves.
import { PostgresqlProvider } from "@cdktf/provider-postgresql/lib/provider";
import { TerraformStack, TerraformVariable, type App } from "cdktf";
import { Auth, Database, HbaFile, HostSslRule, LocalRule, RejectRule, Target } from "cdktf-pg-hba";
import { CI_NETWORK } from "./policy";

interface EnvironmentProps {
  /** In the order of a deploy. The first is the canary, so let it be a standby. One is called "primary". */
  readonly servers: readonly string[];
  readonly databaseNetwork: string;
}

export class Environment extends TerraformStack {
  readonly hba: HbaFile;

  constructor(app: App, name: string, { servers, databaseNetwork }: EnvironmentProps) {
    super(app, name);
    const password = this.secret("postgres");
    const machines = servers.map((server) => ({
      name: server,
      host: new TerraformVariable(this, `${name}_${server}_host`, { type: "string" }).stringValue,
      port: new TerraformVariable(this, `${name}_${server}_port`, { type: "number", default: 5432 }).numberValue,
    }));
    const { host, port } = machines[servers.indexOf("primary")];
    // "require" encrypts, and trusts any server. With a CA, give "verify-full" and sslrootcert.
    new PostgresqlProvider(this, "postgresql", { host, port, username: "postgres", password, sslmode: "require" });

    this.hba = new HbaFile(this, "hba", {
      postgresVersion: 17,
      targets: machines.map(({ name, host, port }) =>
        Target.ssh({
          name,
          host,
          admin: { host: "127.0.0.1", port, user: "postgres", password },
          // Whoever a deploy shuts out is out at once.
          endSessions: true,
        }),
      ),
    });

    new LocalRule(this.hba, "console", { databases: Database.ALL, users: "postgres", auth: Auth.peer() });
    new HostSslRule(this.hba, "terraform", {
      databases: Database.ALL,
      users: "postgres",
      addresses: ["127.0.0.1/32", CI_NETWORK],
      auth: Auth.scramSha256(),
    });
    new RejectRule(this.hba, "superuser-from-nowhere-else", { users: "postgres" });
    new HostSslRule(this.hba, "standbys", {
      databases: Database.REPLICATION,
      users: "replicator",
      addresses: databaseNetwork,
      auth: Auth.scramSha256(),
    });
  }

  /** The password of a role, from a variable such as TF_VAR_prod_alice_password. */
  secret(role: string): string {
    return new TerraformVariable(this, `${this.node.id}_${role}_password`, { type: "string", sensitive: true })
      .stringValue;
  }
}
