import type { Sighting } from "../analysis/seen/poolers";
import type { Facts, Origin, Roles, PlatformFacts, CheckOptions, PolicyDemands } from "../analysis/types";
import { requireCatalogVersion } from "../catalog/format";
import { catalogFacts } from "../catalog/lookup";
import type { Catalog } from "../catalog/types";
import { quoted } from "../hba/bytes";
import type { FileReader, HbaDocument, IdentDocument, IncludeLine, ParseFinding } from "../hba/model";
import { hideSecrets } from "../hba/options/secrets";
import { MODEL_VERSION, NEWEST_PGBOUNCER, isNewerThanKnown, readerName } from "../hba/pgbouncer/dialects";
import { parseEitherHba, parseEitherIdent } from "../hba/pgbouncer/either";
import { withMaps } from "../hba/pgbouncer/maps";
import { NEWEST, versionName, type Version } from "../hba/versions";

// A source gives the text of each rule set that it holds, and `parseRuleSet` turns that into what commands work on.

/** A pg_hba.conf or a pg_ident.conf, not yet parsed. */
export interface SourceText {
  /** Its name in messages, and the base of the paths that it names. */
  readonly file: string;
  readonly content: Uint8Array;
  /** Default: every other file is unknown. */
  readonly readFile?: FileReader;
  /** It is a plain file of this machine, and so is what it names. */
  readonly isLocal?: boolean;
  /** Where the text was cut out of another format: for each of its lines, the line of `file` that it came from. */
  readonly lineNumbers?: readonly number[];
  /** Blank lines of `content` that stand for rules which aren't known yet, with what is written for them. */
  readonly unknownLines?: readonly { readonly line: number; readonly text: string }[];
  /** The construct or the operator behind each line of `file`. */
  readonly origins?: ReadonlyMap<number, Origin>;
}

export interface RuleSet extends Facts {
  readonly hba: SourceText;
  readonly ident?: SourceText;
  /** Tells it from the other rule sets of its file. */
  readonly name?: string;
  /** The server uses another rule set of the same file in its place. */
  readonly isOverridden?: boolean;
  /** A pooler's beside a server's, or with `--pgbouncer` the reverse. A question about one rule set is about the other. */
  readonly isAside?: boolean;
  /** Its platform doesn't read it, and what the server gets isn't known. */
  readonly isIgnored?: boolean;
  /** The file has no list for this server, so these are its platform's own lines. */
  readonly isDefault?: boolean;
  readonly platform?: PlatformFacts;
  /** Those that a synthesized file is under. */
  readonly policies?: PolicyDemands;
  /** What the platform fails on, before any server reads the file. */
  readonly refusals?: readonly ParseFinding[];
  /** Where some server may get other rules than these. Every result carries them. Printable. */
  readonly caveats?: readonly string[];
  /** By name, what else in the file bears on access. It may hold secrets, so it is only ever compared. */
  readonly unread?: Readonly<Record<string, string>>;
  /** Those that are open on a live server. */
  readonly sessions?: readonly Sighting[];
  /** Those of a live cluster's members that have other files. */
  readonly otherMembers?: readonly RuleSet[];
  /** Where a live server has blocks, which `hba` leaves out: the rules with those above them. */
  readonly enforced?: HbaDocument;
  /** Several rules have one line number, so no step can be told by numbers. */
  readonly sharesLines?: boolean;
  /** The version that the source states, and the words for where it does so. With `pgBouncer`, it is a pooler's. */
  readonly stated?: { readonly version: Version; readonly by: string; readonly pgBouncer?: string };
  /** The lines of `hba.file` that stand for what an operator writes. */
  readonly operatorLines?: ReadonlySet<number>;
  /** Those of them that rules of the user's own would replace, so an import keeps them. */
  readonly replaceableLines?: ReadonlySet<number>;
  /** As `operatorLines`, for `ident.file`. */
  readonly identOperatorLines?: ReadonlySet<number>;
  /** `${podselector:NAME}` is an address. */
  readonly podSelectors?: boolean;
  /** Tells the slips that the source knows to be none. */
  readonly isMeant?: (problem: ParseFinding) => boolean;
  /** What a reader of any answer has to know. Printable. */
  readonly notes?: readonly string[];
}

/** What the flags said, or the other side of a diff. */
export interface Settings {
  readonly version?: Version;
  /** The source is this PgBouncer's. Each source applies it, since YAML may hold a server's rules too. */
  readonly pgBouncer?: string;
  readonly roles?: Roles;
  /** Takes the place of the source's own roles or catalog, and states the version where nothing else does. */
  readonly catalog?: Catalog;
  /** Takes the place of the source's own pg_ident.conf. */
  readonly ident?: SourceText;
  /** The name of the one rule set to take from a file that has several. */
  readonly select?: string;
  /** A folder with copies of the server's files, for a synthesized file. */
  readonly copies?: string;
}

/** A parsed rule set. It serves as the `Facts` and the `CheckOptions` of its document. */
export interface Loaded
  extends Facts, Pick<CheckOptions, "ident" | "origins" | "identOrigins" | "operatorLines" | "platform"> {
  readonly document: HbaDocument;
  /** What it was parsed from, with the settings applied. */
  readonly ruleSet: RuleSet;
}

function renumber<T extends { readonly file: string; readonly line: number | null }>(
  lines: readonly T[],
  { file, lineNumbers }: SourceText,
): readonly T[] {
  if (!lineNumbers) return lines;
  return lines.map((each) =>
    each.file === file && each.line !== null ? { ...each, line: lineNumbers[each.line - 1] } : each,
  );
}

/** Parses `text`, and tells how to go on where it names a file that isn't on this machine. */
function parseText<T extends { readonly problems: readonly ParseFinding[]; readonly pgBouncer?: string }>(
  text: SourceText,
  parse: (readFile: FileReader | undefined) => T,
): T {
  const absent: string[] = [];
  const readNotingAbsence: FileReader = (path) => {
    const entry = text.readFile!(path);
    if (entry.kind === "missing" || entry.kind === "unreadable") absent.push(quoted(path));
    return entry;
  };
  const parsed = parse(text.isLocal && text.readFile ? readNotingAbsence : text.readFile);
  const problems = renumber(parsed.problems, text).map((problem) =>
    !parsed.pgBouncer && absent.some((path) => problem.cause.includes(path))
      ? { ...problem, fix: `${problem.fix}. Or check the server's own files, with pg-hba check --live` }
      : problem,
  );
  return { ...parsed, problems };
}

/** A line that isn't known may hold anything, as an include that can't be read does. */
function withUnknownLines(document: HbaDocument, { file, unknownLines = [] }: SourceText): HbaDocument {
  if (unknownLines.length === 0) return document;
  const unknown = unknownLines.map(({ line, text }): IncludeLine => {
    const position = document.rules.filter((rule) => rule.line < line).length;
    const path = hideSecrets(text);
    return { file, line, text, commentsAbove: [], directive: "include", path, target: path, position, unread: true };
  });
  const includes = [...document.includes, ...unknown].sort((a, b) => a.line - b.line);
  // The one problem without a line is that the file has no rules.
  return { ...document, includes, problems: document.problems.filter(({ line }) => line !== null) };
}

export function parseRules(
  { hba, podSelectors, isMeant, stated, refusals = [] }: RuleSet,
  version: Version,
): HbaDocument {
  const options = { file: hba.file, version, podSelectors, pgBouncer: stated?.pgBouncer };
  const document = parseText(hba, (readFile) =>
    withUnknownLines(parseEitherHba(hba.content, { ...options, readFile }), hba),
  );
  // A refused list may well leave no rule, which is then no fault of its own.
  const isFault = (problem: ParseFinding): boolean =>
    !isMeant?.(problem) && (problem.line !== null || !refusals.length);
  const problems = [...refusals, ...document.problems.filter(isFault)];
  return { ...document, problems, rules: renumber(document.rules, hba), includes: renumber(document.includes, hba) };
}

export function parseMaps(text: SourceText, version: Version, pgBouncer?: string): IdentDocument {
  const document = parseText(text, (readFile) =>
    parseEitherIdent(text.content, { file: text.file, version, pgBouncer, readFile }),
  );
  return { ...document, entries: renumber(document.entries, text) };
}

/** Before an upgrade, a synthesized file is read as the next version, of which there is no catalog yet. */
function withoutCatalogOfOtherVersion(given: RuleSet, { version, catalog, roles }: Settings): RuleSet {
  const own = catalog || roles ? undefined : given.catalog;
  if (!own || version === undefined || own.postgresVersion === version) return given;
  const note = `Its catalog is of PostgreSQL ${versionName(own.postgresVersion)}, so only who is in each role is taken from it.`;
  return { ...given, catalog: undefined, notes: [...(given.notes ?? []), note] };
}

export function parseRuleSet(read: RuleSet, all: Settings): Loaded {
  const given = withoutCatalogOfOtherVersion(read, all);
  const pgBouncer = given.stated?.pgBouncer;
  // What is said of a server doesn't hold for a pooler that stands in the same YAML.
  const settings = pgBouncer ? { ...all, version: undefined, catalog: undefined } : all;
  const catalog = settings.catalog ?? (settings.roles ? undefined : given.catalog);
  const stated = given.stated ?? (catalog && { version: catalog.postgresVersion, by: "the catalog's version" });
  const ruleSet: RuleSet = {
    ...given,
    ...(settings.ident && { ident: settings.ident, identOperatorLines: undefined }),
    stated: settings.version === undefined ? stated : { version: settings.version, by: "" },
    ...(settings.roles && { roles: settings.roles, rolesAreComplete: false, catalog }),
    ...(catalog && catalogFacts(catalog)),
  };
  const { hba, ident, roles, rolesAreComplete, operatorLines } = ruleSet;
  const version = ruleSet.stated?.version ?? NEWEST;
  if (catalog) requireCatalogVersion(catalog, version);
  const maps = ident && parseMaps(ident, version, pgBouncer);
  return {
    document: withMaps(parseRules(ruleSet, version), maps),
    ident: maps,
    roles,
    rolesAreComplete,
    catalog,
    origins: hba.origins,
    identOrigins: ident?.origins,
    operatorLines,
    platform: ruleSet.platform,
    ruleSet,
  };
}

export const NOT_FOR_POOLERS = "--pg doesn't apply to a pooler's rules, which are read as PgBouncer reads them.";

export function statedPooler(pgBouncer: string, by = ""): RuleSet["stated"] {
  const caveat = isNewerThanKnown(pgBouncer) ? `which is taken to read it as ${NEWEST_PGBOUNCER} does` : "";
  return { version: MODEL_VERSION, pgBouncer, by: [by, caveat].filter(Boolean).join(", ") };
}

/** "Read as PostgreSQL 17, the server's version." */
export function describeVersion(stated: RuleSet["stated"]): string {
  const reading = `Read as ${readerName(stated ?? { version: NEWEST })}`;
  if (!stated) return `${reading}. Give --pg if the server has another version.`;
  return stated.by ? `${reading}, ${stated.by}.` : `${reading}.`;
}
