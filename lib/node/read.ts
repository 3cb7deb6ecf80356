import { catalogOf, catalogWithPooler, pgBouncerOf, rolesOf, versionOf } from "../core/options";
import type { CatalogOptions, ReaderOptions, Rules } from "../core/options";
import { decode, displayName, printable, quoted } from "../hba/bytes";
import { InputError } from "../hba/errors";
import { isYaml, readFileSource } from "../sources/file";
import { readInput, readLocalFile } from "../sources/input";
import { liveRuleSet } from "../sources/live";
import { parseRuleSet, type RuleSet, type Settings, type SourceText } from "../sources/source";
import { readServer, type Server } from "./server";

/** A path, or "-" for standard input. With `content`, the path only names it and is the base of its includes. */
export type FileSource = string | { readonly path: string; readonly content?: Uint8Array | string };

/** Where rules are: in a pg_hba.conf, in YAML, or on a running server. */
export type Source = FileSource | { readonly server: Server };

export interface ReadOptions extends ReaderOptions, CatalogOptions {
  /** A pg_ident.conf, in place of the source's own. */
  readonly ident?: FileSource;
  /** The name of the one rule set to take from YAML that holds several. */
  readonly select?: string;
}

export type Input = Exclude<Source, string>;

export function inputOf(source: Source): Input {
  if (typeof source === "string") return { path: source };
  if (typeof source === "object" && source !== null && ("path" in source || "server" in source)) return source;
  throw new InputError("that is no source of rules. Give a path, { path, content } or { server }.");
}

/** @internal */
export function readFile(source: FileSource): { path: string; content: Buffer } {
  const input = inputOf(source);
  if ("server" in input) throw new InputError("a server can't stand for this file. Give a path or { path, content }.");
  const { path, content } = input;
  return { path, content: content === undefined ? readInput(path) : Buffer.from(content) };
}

export function readIdent(source: FileSource | undefined): SourceText | undefined {
  if (source === undefined) return undefined;
  const { path, content } = readFile(source);
  return { file: path, content, readFile: readLocalFile, isLocal: true };
}

export function settingsOf(options: ReadOptions): Settings {
  const { ident, select } = options;
  const pgBouncer = pgBouncerOf(options);
  if (pgBouncer && options.catalog) throw catalogWithPooler();
  return {
    pgBouncer,
    version: versionOf(options),
    roles: rolesOf(options),
    catalog: catalogOf(options),
    ident: readIdent(ident),
    select,
  };
}

/** One line for each kind of source. */
async function readAll(input: Input, settings: Settings): Promise<RuleSet[]> {
  if ("server" in input && settings.pgBouncer)
    throw new InputError(
      "--pgbouncer can't go with --live: no command shows the rules that a pooler has in force. Name its file.",
    );
  if ("server" in input) return [liveRuleSet(await readServer(input.server, true), settings)];
  const { path, content } = readFile(input);
  // The library for YAML takes longer to load than a small file takes to check.
  if (isYaml(path, content)) return (await import("../sources/yaml/index.js")).readYamlSource(path, content, settings);
  const ruleSet = readFileSource(path, content, settings);
  if (ruleSet.stated?.pgBouncer && settings.catalog) throw catalogWithPooler();
  if (ruleSet.stated?.pgBouncer && settings.version !== undefined)
    throw new InputError(
      `${displayName(path)} was synthesized for PgBouncer, and --pg is for a server's file. Drop it, or give --pgbouncer.`,
    );
  return [ruleSet];
}

function listNames(ruleSets: readonly RuleSet[]): string {
  return ruleSets.map(({ name = "" }) => `\n  --select ${printable(name)}`).join("");
}

/** Every rule set of an input, or the one that `--select` names. Never empty. */
export async function readSource(source: Source, settings: Settings): Promise<RuleSet[]> {
  const ruleSets = await readAll(inputOf(source), settings);
  const { select } = settings;
  if (select === undefined) return ruleSets;
  const selected = ruleSets.filter(({ name }) => name === select);
  if (selected.length > 0) return selected.map((each) => ({ ...each, isAside: false }));
  const file = displayName(ruleSets[0].hba.file);
  if (ruleSets[0].name === undefined) throw new InputError(`--select is for YAML, which ${file} isn't. Drop it.`);
  throw new InputError(`${file} has no rule set named ${quoted(select)}. Use one of:${listNames(ruleSets)}`);
}

/** For a command that answers about one server. It says what it leaves out, and refuses to guess. */
export function onlyOne(all: readonly RuleSet[]): RuleSet {
  const aside = all.filter(({ isAside }) => isAside);
  if (aside.length === 0 || aside.length === all.length) return chooseAmong(all);
  const chosen = chooseAmong(all.filter(({ isAside }) => !isAside));
  const kind = chosen.stated?.pgBouncer ? "a server's" : "a pooler's";
  const caveats = aside.map(
    ({ name = "" }) => `${printable(name)} has ${kind} rules, which are left out. --select takes them.`,
  );
  const poolers = aside
    .filter(({ stated }) => stated?.pgBouncer)
    .map(({ hba, unread }) => [decode(hba.content), unread]);
  const unread = poolers.length > 0 && {
    "a pooler's list": JSON.stringify([chosen.unread?.["a pooler's list"], poolers]),
  };
  return { ...chosen, caveats: [...(chosen.caveats ?? []), ...caveats], unread: { ...chosen.unread, ...unread } };
}

function chooseAmong(ruleSets: readonly RuleSet[]): RuleSet {
  const file = displayName(ruleSets[0].hba.file);
  const inForce = ruleSets.filter(({ isOverridden }) => !isOverridden);
  const written = inForce.filter(({ isDefault }) => !isDefault);
  const [chosen, ...rivals] = [written, inForce, ruleSets].find((some) => some.length > 0)!;
  if (rivals.length > 0) {
    throw new InputError(
      `${file} holds ${ruleSets.length} rule sets, and this command takes one. Add one of:${listNames(ruleSets)}`,
    );
  }
  if (chosen.isIgnored) throw new InputError(`what the server gets isn't known. ${chosen.caveats?.join(" ")}`);
  if (ruleSets.length === 1) return chosen;
  const overridden = ruleSets.filter(({ isOverridden }) => isOverridden);
  const defaults = inForce.filter((each) => each !== chosen);
  const namesOf = (some: readonly RuleSet[]): string => some.map(({ name = "" }) => printable(name)).join(" and ");
  const leftOut = [
    ...(overridden.length > 0 ? [`it overrides ${namesOf(overridden)}`] : []),
    ...(defaults.length > 0 ? [`there is no list for ${namesOf(defaults)}`] : []),
  ];
  const caveat = `${namesOf([chosen])} is read, since ${leftOut.join(", and ")}. --select takes another.`;
  // Their defaults depend on their settings, so those may change access too.
  const unread = defaults.map(({ name, hba, unread }) => [name, JSON.stringify([decode(hba.content), unread])]);
  return {
    ...chosen,
    caveats: [caveat, ...(chosen.caveats ?? [])],
    unread: { ...chosen.unread, ...(Object.fromEntries(unread) as Record<string, string>) },
  };
}

function rulesOf(ruleSet: RuleSet, settings: Settings): Rules {
  const loaded = parseRuleSet(ruleSet, settings);
  const { name, notes = [], caveats = [] } = loaded.ruleSet;
  return { ...loaded, name, notes, caveats };
}

/** The rules of one server. YAML that holds several rule sets needs `select`. */
export async function readRules(source: Source, options: ReadOptions = {}): Promise<Rules> {
  const settings = settingsOf(options);
  return rulesOf(onlyOne(await readSource(source, settings)), settings);
}

/** Every rule set of a source: each list in YAML, and each member of a cluster that has other files. Never empty. */
export async function readAllRules(source: Source, options: ReadOptions = {}): Promise<Rules[]> {
  const settings = settingsOf(options);
  const ruleSets = await readSource(source, settings);
  return ruleSets.flatMap((each) => [each, ...(each.otherMembers ?? [])]).map((each) => rulesOf(each, settings));
}
