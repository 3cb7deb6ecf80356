import { Auth, Database, HostSslRule, LocalRule, RejectRule, User, type HbaFile } from "cdktf-pg-hba";

export function addRules(hba: HbaFile): void {
  new LocalRule(hba, "admin", { databases: [Database.ALL], users: ["postgres"], auth: Auth.peer() });
  new RejectRule(hba, "quarantine", { addresses: ["10.0.9.0/24"] });
  new HostSslRule(hba, "app", {
    databases: ["app"],
    users: [User.memberOf("app_rw")],
    addresses: ["10.0.0.0/16"],
    auth: Auth.scramSha256(),
  });
}
