import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import * as os from "node:os";
import * as path from "node:path";
import { freePort } from "../../examples/support/postgres-server";
import { programs } from "./programs";

export interface Sshd {
  readonly host: string;
  readonly port: number;
  /** The current user, the only one it admits. */
  readonly user: string;
  readonly identityFile: string;
  readonly knownHostsFile: string;
  /** Pins another key for this host and port. */
  readonly wrongKnownHostsFile: string;
  /** An ssh config in which the host `db` is this server. */
  readonly configFile: string;
  /** Props for `Target.ssh` that ignore the user's own ssh config. */
  readonly target: {
    host: string;
    port: number;
    user: string;
    identityFile: string;
    knownHostsFile: string;
    sshOptions: string[];
  };
  stop(): Promise<void>;
}

/** A real sshd on loopback, with its own config and keys. `extraConfig` is added to its sshd_config. */
export async function startSshd(extraConfig = ""): Promise<Sshd> {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), "pg-hba-sshd-"));
  // The blank and the percent sign are traps in ssh's options.
  const [identityFile, knownHostsFile] = ["id key%", "known hosts%"].map((name) => path.join(folder, name));
  const file = (name: string, content: string) => {
    fs.writeFileSync(path.resolve(folder, name), content, { mode: 0o600 });
    return path.resolve(folder, name);
  };
  const newKey = (at: string) => {
    execFileSync("ssh-keygen", ["-q", "-t", "ed25519", "-N", "", "-f", at]);
    return fs.readFileSync(`${at}.pub`, "utf8");
  };
  const [host, port, user] = ["127.0.0.1", await freePort(), os.userInfo().username];
  const userKey = newKey(identityFile);
  file(knownHostsFile, `[${host}]:${port} ${newKey(path.join(folder, "host_key"))}`);
  const config = `${extraConfig}
ListenAddress ${host}:${port}
HostKey ${folder}/host_key
AuthorizedKeysFile ${file("authorized_keys", userKey)}
AllowUsers ${user}
PidFile none
StrictModes no
PasswordAuthentication no
KbdInteractiveAuthentication no
KexAlgorithms curve25519-sha256
PermitUserRC no
SetEnv HOME=${folder}
`;
  // Root's sshd won't start without this empty folder, which its service would have made.
  if (process.getuid?.() === 0 && os.platform() === "linux")
    fs.mkdirSync("/run/sshd", { recursive: true, mode: 0o755 });
  // The shell's input ends when this process does, however it dies.
  const script = `"$1" -D -e -f "$2" & read -r _; kill $!; wait; rm -rf "$3"`;
  const child = spawn("sh", ["-c", script, "sh", programs.sshd!, file("sshd_config", config), folder], {
    stdio: ["pipe", "ignore", "pipe"],
    detached: true,
  });
  const exited = once(child, "exit");
  const stop = async () => {
    child.stdin.end();
    await exited;
    child.stderr.destroy();
  };
  let log = "";
  const isUp = await new Promise((resolve) => {
    setTimeout(resolve, 20_000, false).unref();
    child.stderr.on("data", (chunk) => (log += chunk).includes("Server listening") && resolve(true));
  });
  if (!isUp) throw await stop().then(() => new Error(`sshd didn't start:\n${log}`));

  const quoted = (name: string) => `"${name.replaceAll("%", "%%")}"`;
  const configFile = file(
    "ssh_config",
    `Host db\nHostName ${host}\nPort ${port}\nUser ${user}\nIdentitiesOnly yes\n` +
      `IdentityFile ${quoted(identityFile)}\nUserKnownHostsFile ${quoted(knownHostsFile)}\n`,
  );
  const login = { host, port, user, identityFile, knownHostsFile };
  return {
    ...login,
    configFile,
    wrongKnownHostsFile: file("wrong_hosts", `[${host}]:${port} ${userKey}`),
    target: { ...login, sshOptions: ["-F", "/dev/null"] },
    stop,
  };
}
