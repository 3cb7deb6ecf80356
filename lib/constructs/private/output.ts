import { copyFileSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Origin } from "../../analysis/types";
import { printCatalog } from "../../catalog/format";
import { CATALOG_FILE, PLAN_FILE, SOURCES_FILE, TRAFFIC_FILE, type Sources } from "../../manifest/plan";
import { OUTPUT_FOLDER, wayToProject } from "../../manifest/targets";
import { encode } from "../../hba/bytes";
import type { HbaDocument } from "../../hba/model";
import { isSecretOption } from "../../hba/options/secrets";
import { printTraffic } from "../../traffic/summary";
import type { Compiled } from "./compile";
import { HBA_FILE, IDENT_FILE, type Draft } from "./draft";
import { App, Manifest, type TerraformStack } from "./framework";

/** From the stack's folder. `.cjs`, whatever the `type` of the package that it lands in. */
export const INSTALLER = `${OUTPUT_FOLDER}/installer.cjs`;
/** A copy of it for `refresh`. A refused synth takes the installer away, and a destroy must still read the server. */
export const READER = `${OUTPUT_FOLDER}/reader.cjs`;

/** By way of the package's folder, since tests run this module from lib/. */
const BUILT_INSTALLER = join(__dirname, "../../../dist/installer.js");

export function writeInstaller(stackFolder: string, name = INSTALLER): void {
  copyFileSync(BUILT_INSTALLER, join(stackFolder, name));
}

export function folderOf(stack: TerraformStack, app: App): string {
  return join(app.outdir, Manifest.stacksFolder, stack.node.id);
}

/** What an earlier synth rendered would pass a check or a diff in place of the rules that are now refused. */
export function removeRendered(stack: TerraformStack, name: string): void {
  const app = stack.node.root;
  if (!App.isApp(app)) return;
  const folder = join(folderOf(stack, app), OUTPUT_FOLDER, name);
  for (const file of [HBA_FILE, IDENT_FILE]) rmSync(join(folder, file), { force: true });
}

export function sourcesOf({ origins, named, policyClaims }: Draft, project: string): Sources {
  // With no prototype, Node takes it for a table from the start, and doesn't lay it out anew for each key.
  const declared = Object.create(null) as Record<string, Origin["source"]>;
  for (const { path, source } of origins) declared[path] = source;
  return {
    project,
    declared,
    named: named.length > 0 ? named : undefined,
    policyClaims: policyClaims.length > 0 ? policyClaims : undefined,
  };
}

export function hasLiteralSecret({ rules }: HbaDocument): boolean {
  return rules.some(({ options }) => options.some(({ name, late }) => !late && isSecretOption(name)));
}

export function writeFiles(folder: string, compiled: Compiled): void {
  const { plan, planJson, document, traffic } = compiled;
  const { catalog } = compiled.facts;
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  const sources: Sources = { ...sourcesOf(compiled, wayToProject(folder)), catalog: catalog && true };
  const mode = hasLiteralSecret(document) ? 0o600 : 0o644;
  const files = {
    [HBA_FILE]: plan.hba,
    [IDENT_FILE]: plan.ident,
    [PLAN_FILE]: planJson,
    [SOURCES_FILE]: JSON.stringify(sources),
    [CATALOG_FILE]: catalog && printCatalog(catalog),
    [TRAFFIC_FILE]: traffic && printTraffic(traffic),
  };
  for (const [name, text] of Object.entries(files)) {
    if (text !== undefined) writeFileSync(join(folder, name), encode(text), { mode });
  }
}
