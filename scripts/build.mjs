// Builds dist/ from lib/, unless it was built from these very sources.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { join, resolve } from "node:path";
import { buildSync } from "esbuild";

const STAMP = "dist/.built-from";
const read = (path) => fs.readFileSync(path, "utf8");

function hashSources() {
  const modules = fs.readdirSync("lib", { recursive: true }).filter((name) => name.endsWith(".ts"));
  const settings = ["package-lock.json", "tsconfig.json", "tsconfig.build.json", "scripts/build.mjs", "LICENSE"];
  const files = [...modules.sort().map((name) => join("lib", name)), ...settings];
  return createHash("sha256")
    .update(JSON.stringify(files.map((file) => [file, read(file)])))
    .digest("hex");
}

function tsc(...args) {
  execFileSync(process.execPath, ["node_modules/typescript-native/lib/tsc.js", ...args], { stdio: "inherit" });
}

/**
 * Node takes over half a millisecond to load a file, and a check needs about 200 of ours. So the command has its modules
 * joined into a few files, by which commands use them. They stay readable, and hold no code of any dependency.
 */
function joinCommand() {
  const folder = "dist/joined";
  const options = { bundle: true, packages: "external", splitting: true, format: "esm", platform: "node" };
  buildSync({ ...options, entryPoints: ["lib/bin/pg-hba.ts"], outdir: folder });
  // esbuild splits only ES modules, and the package is CommonJS.
  const files = fs.readdirSync(folder).map((name) => join(folder, name));
  tsc("--ignoreConfig", "--allowJs", "--noCheck", "--module", "commonjs", "--outDir", "dist/bin", ...files);
  fs.rmSync(folder, { recursive: true });
  fs.chmodSync("dist/bin/pg-hba.js", 0o755);
}

/** The same for a synth. The framework stays out, to be swapped, and so does the error class that `core` exports. */
function joinConstructs() {
  const external = ["dist/constructs/private/framework.js", "dist/hba/errors.js"].map((path) => resolve(path));
  const [entry, outfile] = ["dist/constructs/index.js", "dist/constructs/private/joined.js"];
  buildSync({ entryPoints: [entry], outfile, external, bundle: true, packages: "external", platform: "node" });
  fs.writeFileSync(entry, 'module.exports = require("./private/joined");\n');
}

/** For CDK Terrain, only the module that names the framework differs. */
function copyConstructsForCdktn() {
  fs.cpSync("dist/constructs", "dist/cdktn", { recursive: true });
  for (const extension of ["js", "d.ts"]) {
    fs.renameSync(`dist/cdktn/private/framework-cdktn.${extension}`, `dist/cdktn/private/framework.${extension}`);
    fs.rmSync(`dist/constructs/private/framework-cdktn.${extension}`);
  }
}

function noticeOf(folder) {
  const { name, version, license } = JSON.parse(read(`${folder}/package.json`));
  const find = (pattern) => fs.readdirSync(folder).find((file) => pattern.test(file));
  const licence = find(/^licen[cs]e/i);
  // Some packages keep their licence text at the end of their README.
  const text = licence
    ? read(`${folder}/${licence}`)
    : /^#+ Licen[cs]e\b(.*)/ims.exec(read(`${folder}/${find(/^readme/i)}`))?.[1];
  if (!text) throw new Error(`${name} is bundled, but no licence text was found in it`);
  return `${name} ${version} (${license})\n\n${text.trim()}\n`;
}

/** Synth copies the installer into each stack's folder, where it needs only Node. So its notices travel inside it. */
function bundleInstaller() {
  const { metafile } = buildSync({
    entryPoints: ["lib/deploy/installer/main.ts"],
    outfile: "dist/installer.js",
    bundle: true,
    platform: "node",
    target: "node20",
    external: ["pg-native"],
    metafile: true,
  });
  const folders = Object.keys(metafile.inputs).map((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0]);
  const packages = [...new Set(folders.filter(Boolean))].sort();
  const heading = "The installer of cdktf-pg-hba holds code from these packages.\n";
  const notices = [heading, ...packages.map(noticeOf)].join(`\n${"-".repeat(72)}\n`);
  fs.writeFileSync("dist/THIRD-PARTY-NOTICES.txt", notices);
  fs.appendFileSync("dist/installer.js", `\n${`${read("LICENSE")}\n${notices}`.replace(/^/gm, "// ")}\n`);
}

const hash = hashSources();
if (!fs.existsSync(STAMP) || read(STAMP) !== hash) {
  fs.rmSync("dist", { recursive: true, force: true });
  tsc("-p", "tsconfig.build.json");
  joinCommand();
  joinConstructs();
  copyConstructsForCdktn();
  bundleInstaller();
  fs.writeFileSync(STAMP, hash);
}
