import { TEMPLATE_MARK } from "../../hba/tokens/template";
import { NEWEST, type Version } from "../../hba/versions";
import type { RuleSet, Settings, SourceText } from "../source";
import { FOR_ROLE } from "./syntax/keys";
import { isComment, type ListReader } from "./list-reader";
import { mergedByFlux } from "./platforms/flux";
import type { Cluster, FoundList, RuleLine } from "./platforms/platform";
import { entryAt, valueAt } from "./syntax/values";
import { statedVersion } from "./version";

/** The rules of one server, before its platform's lines are added. */
export interface Draft {
  /** Absent where the platform isn't known. */
  readonly cluster?: Cluster;
  /** Absent where the platform's default applies. The first, where it joins several. */
  readonly list?: FoundList;
  readonly lines: readonly RuleLine[];
  readonly reader: ListReader;
  /** What the server gets in its place. */
  readonly overriddenBy?: string;
  /** Its platform doesn't read it, and what the server gets isn't known. */
  readonly isIgnored?: boolean;
  /** They are for PgBouncer, and for no server. */
  readonly isPgBouncer?: boolean;
}

function textOf(file: string, given: readonly RuleLine[], origins?: SourceText["origins"]): SourceText {
  const lines = given.some(({ unknown }) => unknown)
    ? [{ text: TEMPLATE_MARK, line: 1 }, { text: "", line: 1 }, ...given]
    : given;
  const content = Buffer.from(lines.map(({ text, unknown }) => (unknown === "line" ? "\n" : `${text}\n`)).join(""));
  const unknownLines = lines.flatMap(({ text, unknown }, index) =>
    unknown === "line" ? [{ text, line: index + 1 }] : [],
  );
  return { file, content, lineNumbers: lines.map(({ line }) => line), origins, unknownLines };
}

function identOf({ cluster, list, reader }: Draft): RuleLine[] {
  const beside = list
    ? list.around[0]
    : valueAt(cluster?.value, cluster?.platform.lists[0].replace(/\.[^.]*$/, "") ?? "");
  const holders = [beside, ...(cluster?.platform.identAt ?? []).map((path) => valueAt(cluster?.value, path))];
  const position = list ?? { ...cluster!, cluster, line: cluster!.value.line, comments: [] };
  return (
    [...new Set(holders)].map((holder) => reader.identIn(holder, position)).find((lines) => lines.length > 0) ?? []
  );
}

/** The files that the server gets. Undefined where there is no list, and no default is known. */
function textsOf(file: string, draft: Draft, version: Version): RuleSet | undefined {
  const { cluster, list, lines, reader } = draft;
  const maps = identOf(draft);
  const platform = draft.isIgnored ? undefined : cluster?.platform;
  const { before = [], after = [], ident = [], setting, areReplaceable } = platform?.around?.(cluster!, version) ?? {};
  const defaults = list ? [] : platform?.withNoList?.(cluster!, version);
  if (!defaults) return undefined;

  // A platform's lines stand nowhere in the file, so they take the numbers of lines that hold no rule.
  const taken = new Set([...lines, ...maps, ...reader.ignored].map(({ line }) => line));
  const freeLine = (wanted: number): number => {
    let line = taken.has(wanted) ? (cluster?.value.line ?? wanted) : wanted;
    while (taken.has(line)) line++;
    taken.add(line);
    return line;
  };
  const chosen = setting && entryAt(cluster?.value, setting.path);
  const settingLine = chosen && freeLine(chosen.line);
  const ownLine = freeLine(list?.line ?? cluster!.value.line);
  const defaultLine = freeLine(ownLine);
  // The blank line keeps a comment at the end of the user's list off the platform's line.
  const numbered = (texts: readonly string[], line: number): RuleLine[] =>
    texts.length > 0 ? ["", ...texts].map((text) => ({ text, line })) : [];
  const above = numbered(before, ownLine);
  const below = [
    ...numbered(defaults, defaultLine),
    ...(settingLine
      ? numbered([...chosen.comments.map(({ text }) => text.replace(/\\$/, "\\ #")), setting.text], settingLine)
      : []),
    ...numbered(after, ownLine),
  ];
  const added = new Set([...above, ...below].map(({ line }) => line));
  const origins = added.size > 0 ? new Map([...added].map((line) => [line, { path: platform!.name }])) : undefined;
  const allMaps = [...numbered(ident, ownLine), ...maps];
  return {
    hba: textOf(file, [...above, ...lines, ...below], origins),
    ident: allMaps.length > 0 ? textOf(file, allMaps, origins) : undefined,
    operatorLines: origins && added,
    identOperatorLines: origins && added,
    replaceableLines: new Set(areReplaceable ? added : [defaultLine]),
    podSelectors: platform?.podSelectors,
    platform: cluster && {
      listLine: list?.line,
      logins: (list && !draft.overriddenBy && platform?.logins?.(list, cluster)) || [],
      ignored: reader.ignored,
      settings: new Map(settingLine ? [[settingLine, setting.path]] : []),
    },
  };
}

/** Where the server's file is more, or other, than the result shows. */
function caveatsOf({ cluster, list, lines, reader, overriddenBy, isIgnored }: Draft): (string | false)[] {
  const ignored = reader.ignored.map(({ line, cause, fix }) => `line ${line}: ${cause}. To fix it, ${fix}`);
  if (overriddenBy) return [`it is overridden by ${overriddenBy}, so the server never gets these rules`, ...ignored];
  const isForRole = FOR_ROLE.test(list?.key ?? "");
  return [
    ...ignored,
    isForRole && "no release of Patroni up to 4.1.5 reads a list for a role, so it may reach no server",
    !cluster &&
      !isForRole &&
      "its platform isn't known, so it is checked as if it were the whole file. The platform may add lines, or ignore it",
    ...((!isIgnored && cluster?.platform.caveats?.(cluster, list)) || []),
    ...Object.keys(mergedByFlux((list ?? cluster!).root)).map(
      (key) => `${key} may change its rules, and isn't followed`,
    ),
    lines.some(({ text }) => /^\s*include|^[^#"]*[\s,]@/.test(text)) &&
      "the files that it names are on the server, and aren't checked",
  ];
}

/** Undefined where it has no rule to check. `name` is printable. */
export function toRuleSet(file: string, draft: Draft, name: string, settings: Settings): RuleSet | undefined {
  const { cluster, list, lines, reader } = draft;
  const stated = statedVersion(cluster, list);
  const texts = textsOf(
    file,
    draft,
    settings.version ?? stated?.version ?? settings.catalog?.postgresVersion ?? NEWEST,
  );
  const rules = lines.filter((line) => !isComment(line));
  if (!texts || (rules.length + reader.refused.length + reader.ignored.length === 0 && !texts.operatorLines))
    return undefined;
  // As in a flow list. A number then names no single rule.
  const sharesLines = new Set(rules.map(({ line }) => line)).size < rules.length;
  const caveats = caveatsOf(draft).flatMap((caveat) => (caveat ? `${name}: ${caveat}.` : []));
  if (!list) caveats.unshift(`${name} has no pg_hba in force, so the default of ${cluster?.platform.name} is read.`);
  return {
    ...texts,
    stated,
    sharesLines,
    isOverridden: draft.overriddenBy !== undefined,
    isIgnored: draft.isIgnored,
    isDefault: !list,
    refusals: reader.refused.map((fault) => ({ ...fault, code: "syntax", file, text: "" })),
    unread: { ...cluster?.platform.unread?.(cluster, list), ...mergedByFlux((list ?? cluster!).root) },
    caveats,
    notes: sharesLines
      ? [`${name}: some rules share a line, and so its number. Give each a line of its own for clearer answers.`]
      : [],
  };
}
