import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import type { Facts, Traffic } from "../../analysis/types";
import { parseCatalogText } from "../../catalog/format";
import { catalogFacts } from "../../catalog/lookup";
import type { Catalog } from "../../catalog/types";
import { printable } from "../../hba/bytes";
import { decodeText } from "../../hba/encodings";
import { InputError } from "../../hba/errors";
import { CATALOG_FILE, type Plan, type Sources } from "../../manifest/plan";
import { parseTrafficText } from "../../traffic/summary";

const MAX_MEGABYTES = 256;

export function readTrafficFile(path: string): Traffic {
  return parseTrafficText(readText(path, "Make a summary with `pg-hba traffic LOG > traffic.json`."), path);
}

export function readCatalogFile(path: string): Catalog {
  return parseCatalogText(readText(path, "Make it with `pg-hba catalog > catalog.json`."), path);
}

/** What the HbaFile of a synthesized folder was told of its servers' roles. */
export function declaredFacts(folder: string, { roles }: Plan, { catalog }: Sources): Facts {
  return catalog ? catalogFacts(readCatalogFile(join(folder, CATALOG_FILE))) : { roles };
}

function readText(path: string, remake: string): string {
  return decodeText(readBytes(path, remake), printable(path));
}

function readBytes(path: string, remake: string): Buffer {
  let problem: string;
  try {
    const stats = statSync(path);
    if (stats.isFile() && stats.size <= MAX_MEGABYTES * 2 ** 20) return readFileSync(path);
    problem = stats.isFile() ? `is over ${MAX_MEGABYTES} MB` : "is not a file";
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    problem = code === "ENOENT" ? "doesn't exist" : `can't be read (${code})`;
  }
  throw new InputError(`${printable(path)} ${problem}. ${remake}`);
}
