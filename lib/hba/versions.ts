import { InputError } from "./errors";
import type { ConnectionType, Item, Method, Version } from "./model";

export type { Version };

const OLD_VERSIONS = ["8.2", "8.3", "8.4", "9.0", "9.1", "9.2", "9.3", "9.4", "9.5", "9.6"] as const;
const NEW_VERSIONS = [10, 11, 12, 13, 14, 15, 16, 17, 18, 19] as const;

/** A major version. Those before 10 are strings, since 9.0 as a number would read as 9. */
export type PostgresVersion =
  (typeof OLD_VERSIONS)[number] | (typeof NEW_VERSIONS)[number] | `${(typeof NEW_VERSIONS)[number]}`;

/** The first and the last, both included. */
export type VersionRange = readonly [first: Version, last: Version];

const OLDEST: Version = 8.2;
export const NEWEST: Version = 19;

/** The first and last version of each thing that not every version has. */
const FEATURES = {
  // Reading the file
  "checks on load": [8.4, NEWEST],
  "positional option": [OLDEST, 8.3],
  "quoted @ is a file": [OLDEST, 8.2],
  "old tokenizer": [OLDEST, 9.1],
  "empty file refused": [9.2, NEWEST],
  "line length limit": [9.3, 10],
  continuation: [14, NEWEST],
  "CR is a blank": [OLDEST, 18],
  include: [16, NEWEST],
  regex: [16, NEWEST],
  "regex in pg_ident": [8.4, NEWEST],
  "regex lookbehind": [9.6, NEWEST],
  "regex class escapes": [14, NEWEST],
  "path drops inner ..": [15, NEWEST],
  // Types, keywords and addresses
  hostgssenc: [12, NEWEST],
  hostnogssenc: [12, NEWEST],
  replication: [9.0, NEWEST],
  samehost: [9.0, NEWEST],
  samenet: [9.0, NEWEST],
  "host names": [9.1, NEWEST],
  "IPv4 matches mapped clients": [OLDEST, 8.4],
  // Methods
  crypt: [OLDEST, 8.3],
  krb5: [OLDEST, 9.3],
  gss: [8.3, NEWEST],
  sspi: [8.3, NEWEST],
  cert: [8.4, NEWEST],
  radius: [9.0, 18],
  peer: [9.1, NEWEST],
  bsd: [9.6, NEWEST],
  "scram-sha-256": [10, NEWEST],
  oauth: [18, NEWEST],
  "md5 deprecated": [18, NEWEST],
  // Options. Their own versions are in options/table.ts.
  "LDAP search and bind": [9.0, NEWEST],
  "RADIUS lists": [10, 18],
  "ldapserver optional": [12, NEWEST],
  "clientcert by number": [8.4, 13],
  "clientcert by name": [12, NEWEST],
} as const satisfies Record<string, VersionRange>;

export type Feature = keyof typeof FEATURES;

/** What a line can spell. `FEATURES` lists those that some version lacks. */
type Spelling = ConnectionType | Item["kind"] | Method;

const RANGES = new Map<string, VersionRange>(Object.entries(FEATURES));

export function has(version: Version, feature: Feature): boolean {
  const range = RANGES.get(feature)!;
  return version >= range[0] && version <= range[1];
}

/** Why `version` lacks a feature ("needs PostgreSQL 16 or later, and this is 15"). Unlisted features are in all. */
export function whyLacking(version: Version, feature: Feature | Spelling): string | undefined {
  return whyOutside(version, RANGES.get(feature));
}

/** As `whyLacking`, for something that names its own versions. No range means all of them. */
export function whyOutside(version: Version, range: VersionRange | undefined): string | undefined {
  if (!range) return undefined;
  const [first, last] = range;
  if (version >= first && version <= last) return undefined;
  const reason =
    version < first
      ? `needs PostgreSQL ${versionName(first)} or later`
      : `was removed after PostgreSQL ${versionName(last)}`;
  return `${reason}, and this is ${versionName(version)}`;
}

/** The longest token in bytes, on the latest minor of each version. */
export function maxTokenBytes(version: Version): number {
  if (has(version, "old tokenizer")) return 254;
  if (version <= 10) return 255;
  return version <= 15 ? 10239 : Infinity;
}

export function versionName(version: Version): string {
  return version < 10 ? version.toFixed(1) : String(version);
}

/** Reads a major version as a user gave it. `where` names the flag or prop. */
export function parseVersion(value: unknown, where: string): Version {
  const text = String(value);
  if ([...OLD_VERSIONS, ...NEW_VERSIONS].some((known) => String(known) === text)) return Number(text);
  throw new InputError(
    `${where}: ${JSON.stringify(value) ?? "nothing"} is not a PostgreSQL major version that this release knows. ` +
      `Use "8.2" to "9.6", or 10 to ${NEWEST}, with no minor version.`,
  );
}
