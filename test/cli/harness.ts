import { spawnSync } from "node:child_process";
import * as fs from "node:fs";
import * as os from "node:os";
import * as path from "node:path";

export const COMMAND = path.resolve(__dirname, "../../dist/bin/pg-hba.js");

/** Runs the built command. `files` are written to a new folder, which is its working directory. */
export function pgHba(args: string[], { files = {}, input = "" as string | Buffer, env = {} } = {}) {
  const cwd = fs.mkdtempSync(path.join(os.tmpdir(), "pg-hba-cli-"));
  try {
    for (const [name, content] of Object.entries<string | Buffer>(files)) {
      fs.mkdirSync(path.dirname(path.join(cwd, name)), { recursive: true });
      fs.writeFileSync(path.join(cwd, name), content);
    }
    const { status, stdout, stderr } = spawnSync(process.execPath, [COMMAND, ...args], {
      cwd,
      input,
      env: { PATH: process.env.PATH, ...env },
      encoding: "utf8",
      maxBuffer: 1 << 28,
    });
    return { status, stdout, stderr, output: stdout + stderr };
  } finally {
    fs.rmSync(cwd, { recursive: true });
  }
}
