import * as fs from "node:fs";
import * as path from "node:path";
import type { FileReader } from "../../lib/hba/model";
import type { ViewRule } from "./server-view";

/** Side files by relative path. A path that ends in a slash is an empty directory. */
export type Files = Record<string, string>;

export interface RecordedResult {
  versions: string[];
  ok: boolean;
  rules?: ViewRule[] | null;
  file?: string;
  line?: number | null;
  badLines?: number[];
  error?: string | null;
}

export interface RecordedCase {
  id: string;
  text: string;
  files?: Files;
  settings?: Record<string, string>;
  results: RecordedResult[];
}

export interface Probe {
  from: string;
  user: string;
  database: string;
  replication?: string;
  ssl?: boolean;
  results: { versions: string[]; answer: string }[];
}

export interface MatchingCase {
  id: string;
  text: string;
  files?: Files;
  probes: Probe[];
}

const load = (name: string) => JSON.parse(fs.readFileSync(path.join(__dirname, "../fixtures/postgres", name), "utf8"));

export const syntaxCases: RecordedCase[] = load("syntax.json");
export const identCases: RecordedCase[] = load("ident.json");
export const matchingCases: MatchingCase[] = load("matching.json");

/** "15-debian" is 15. */
export const versionOf = (label: string) => parseFloat(label);

export const inFolder = (text: string, folder: string) => text.replaceAll("{DIR}", folder);

/** A folder that holds only `files`. */
export function memoryReader(folder: string, files: Files): FileReader {
  const paths = new Map(Object.entries(files).map(([name, content]) => [path.join(folder, name), content]));
  return (wanted) => {
    const prefix = path.join(wanted, "/");
    const inside = [...paths.keys()].filter((name) => name.startsWith(prefix)).map((name) => name.slice(prefix.length));
    if (inside.length > 0) return { kind: "directory", files: inside.filter((name) => /^[^/]+$/.test(name)) };
    const content = paths.get(wanted);
    return content === undefined ? { kind: "missing" } : { kind: "file", content: inFolder(content, folder) };
  };
}

/** A method that was compiled out. We judge a file for a build that has them all. */
export const isBuildError = (error?: string | null) =>
  /not supported (by this build|on this platform)/.test(error ?? "");

/** The cases where the recorded verdict hangs on something that a file can't tell, and ours is the opposite. */
const BEYOND_THE_FILE: Record<string, { reason: string; on: (version: number) => boolean }> = {
  "oauth-no-validator-library": { reason: "oauth_validator_libraries is empty", on: (version) => version >= 18 },
  "oauth-two-validator-libraries": { reason: "oauth_validator_libraries has two", on: (version) => version >= 18 },
  "hostname-unknown-zone": { reason: "that machine has no such network interface", on: (version) => version >= 8.4 },
  "file-bad-after-catch-all": { reason: "no client reached the bad line", on: (version) => version < 8.4 },
  "method-unknown-on-other-network": { reason: "no client reached the bad line", on: (version) => version < 8.4 },
};

export const isBeyondTheFile = (id: string, version: number) => BEYOND_THE_FILE[id]?.on(version) ?? false;
