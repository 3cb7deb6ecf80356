// The files that the benchmark checks. Each ends with a planted shadow, which the check must find.

const host = (n: number) => `10.${(n >> 16) & 255}.${(n >> 8) & 255}.${n & 255}/32`;
const line = (database: string, user: string, address: string, method = "scram-sha-256") =>
  `host ${database} ${user} ${address} ${method}`;

export const SHAPES = {
  tenants: (n: number) => line(`db${n}`, `user${n}`, host(n)),
  "one network": (n: number) => line(`db${n}`, `user${n}`, "10.0.0.0/8"),
  "many hosts": (n: number) => line("all", "all", host(n)),
  crossing: (n: number) => (n % 2 ? line("all", `user${n}`, "10.0.0.0/8") : line(`db${n}`, "all", "10.0.0.0/8")),
};

export function shapedLines(shape: (n: number) => string, count: number): string[] {
  const lines = Array.from({ length: count - 1 }, (_, n) => shape(n));
  return [...lines, shape(count >> 1).replace("scram-sha-256", "reject")];
}

export function twoWideLines(width: number): string[] {
  const names = (prefix: string) => Array.from({ length: width }, (_, n) => prefix + n).join(",");
  return [line(names("db"), names("user"), "10.0.0.0/8"), line(names("db"), names("user"), "10.1.0.0/16", "reject")];
}

/** The same file with three lines changed, one gone and one new. */
export function withFewChanges(lines: readonly string[]): string[] {
  const places = [10, (lines.length >> 1) + 11, lines.length - 10];
  const changed = lines.map((text, at) => (places.includes(at) ? text.replace("scram-sha-256", "md5") : text));
  return [...changed.toSpliced(lines.length >> 2, 1), line("extra", "extra", "192.0.2.0/24")];
}

export function synthApp(rules: number): string {
  return `const { App, TerraformStack } = require("cdktf");
    const app = new App();
    const stack = new TerraformStack(app, "s");
    if (${rules} > 0) {
      const { Auth, HbaFile, HostRule, Target } = require("cdktf-pg-hba");
      const hba = new HbaFile(stack, "hba", { postgresVersion: 17, targets: [Target.file({ path: "out.conf" })] });
      for (let n = 0; n < ${rules}; n++) {
        const addresses = ["10.0." + (n >> 8) + "." + (n & 255)];
        new HostRule(hba, "r" + n, { databases: ["db" + n], users: ["user" + n], addresses, auth: Auth.scramSha256() });
      }
    }
    app.synth();`;
}
