import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { Script } from "node:vm";
import type { Command } from "./command";

// Each command is a bundle of its own, so that a check never pays for loading the installer.

/** Bytecode fits only the Node that made it, so any other finds none and compiles the source. */
function bytecodeFile(bundle: string): string {
  return `${bundle}.${process.version}-${process.platform}-${process.arch}.bytecode`;
}

/** `saveBytecode` is for the build, which calls it after a run. Compiling is a quarter of a small check. */
export function loadCommand(bundle: string): { command: Command; saveBytecode(): void } {
  const cache = bytecodeFile(bundle);
  const script = new Script(`(function (module, require) {${readFileSync(bundle, "utf8")}\n})`, {
    filename: bundle,
    cachedData: existsSync(cache) ? readFileSync(cache) : undefined,
  });
  const loaded = { exports: {} as { command: Command } };
  script.runInThisContext()(loaded, require);
  return { command: loaded.exports.command, saveBytecode: () => writeFileSync(cache, script.createCachedData()) };
}
