import { existsSync, readFileSync } from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import type { CodeLine, Origin } from "../analysis/types";
import { declaredFacts } from "../deploy/installer/stored-files";
import { isMeant } from "../deploy/installer/strict-problems";
import { PLAN_FILE, SOURCES_FILE, parsePlan, policiesOf, projectOf, readSources, type Plan } from "../manifest/plan";
import { decode, displayName, encode } from "../hba/bytes";
import type { FileReader } from "../hba/model";
import { isTemplate } from "../hba/tokens/template";
import { toUtf8 } from "../hba/encodings";
import { readLocalFile } from "./input";
import { statedPooler, type RuleSet, type Settings, type SourceText } from "./source";

const SNIFFED_BYTES = 16 * 1024;

/** By its name, or by its first line where the name tells nothing. */
export function isYaml(path: string, content: Uint8Array): boolean {
  if (basename(path) === "pg_hba.conf") return false;
  const start = toUtf8(Buffer.from(content.subarray(0, SNIFFED_BYTES))).bytes.toString();
  const first = /^[ \t]*([^#\s].*)/m.exec(start)?.[1] ?? "";
  if (/^(local|host[a-z]*|include[a-z_]*)[ \t]+[^:\s]/.test(first)) return false;
  // Some call Patroni's config patroni.conf, and `helm get values` prints a heading. Read as rules, their lines would
  // be shown, passwords and all.
  if (/^(postgresql|bootstrap|apiVersion|USER-SUPPLIED VALUES|COMPUTED VALUES):/m.test(start)) return true;
  if (path.endsWith(".conf")) return false;
  return /\.ya?ml$/i.test(path) || /^(---|%YAML|- |\{|["']?[\w./-]+["']?:(\s|$))/.test(first);
}

/** What a synthesized file names is on its servers, so it is no error that it isn't here. */
const readFileOfServer: FileReader = (path) => {
  const entry = readLocalFile(path);
  return entry.kind === "missing" ? { kind: "unknown" } : entry;
};

/** Reads what the synthesized file at `path` names from `copies` too, a folder that stands for the server's. */
function readerWithCopies(path: string, copies: string | undefined): FileReader {
  return (wanted) => {
    const entry = readFileOfServer(wanted);
    const below = relative(dirname(path), wanted);
    const isElsewhere = entry.kind === "unknown" && copies !== undefined && !below.startsWith("..");
    return isElsewhere ? readFileOfServer(join(copies, below)) : entry;
  };
}

/** Other tools write a plan.json and a sources.json too. */
function readOurPlan(folder: string): string | undefined {
  try {
    const json = readFileSync(join(folder, PLAN_FILE), "utf8");
    const { format, hba } = JSON.parse(json) as Partial<Plan>;
    const { project, declared } = readSources(folder);
    const isOurs = typeof format === "number" && typeof hba === "string" && typeof project === "string" && declared;
    return isOurs ? json : undefined;
  } catch {
    return undefined;
  }
}

/** The plan that synth wrote beside this very text. */
function planBeside(path: string, content: Uint8Array): Plan | undefined {
  const folder = dirname(path);
  if (basename(path) !== "pg_hba.conf" || !existsSync(join(folder, SOURCES_FILE))) return undefined;
  const json = readOurPlan(folder);
  const plan = json === undefined ? undefined : parsePlan(json, folder);
  return plan?.hba === decode(content) ? plan : undefined;
}

/** Gives a construct its source, relative to the current folder. */
function locatorOf(folder: string): (path: string) => Origin {
  const sources = readSources(folder);
  const project = projectOf(folder, sources);
  const fromHere = ({ file, line }: CodeLine): CodeLine => ({ file: relative(".", resolve(project, file)), line });
  return (path) => {
    const source = sources.declared[path];
    return { path, source: source && { ...fromHere(source), callers: source.callers?.map(fromHere) } };
  };
}

/** The construct behind each line. */
function originsOf(owners: Plan["hbaOwners"], folder: string): Map<number, Origin> {
  const locate = locatorOf(folder);
  return new Map(Object.entries(owners).map(([line, path]) => [Number(line), locate(path)]));
}

/** The maps come from the plan, since that is what a deploy installs. */
function identOf({ ident, identOwners }: Plan, folder: string, readFile: FileReader): SourceText | undefined {
  if (ident === undefined) return undefined;
  const file = join(folder, "pg_ident.conf");
  return { file, content: encode(ident), readFile, origins: originsOf(identOwners, folder) };
}

/** Read as a server's, a pooler's file passes with lines that the pooler drops. */
export function poolerHints(path: string): string[] {
  const name = join(basename(dirname(path)), basename(path));
  const subject = `${displayName(path)} is read as PostgreSQL's, but is named like a file of`;
  if (/pg[-_]?pool|\bpool_hba/i.test(name)) return [`${subject} Pgpool, whose rules differ and aren't supported.`];
  const isInItsFolder = basename(resolve(path, "..")) === "pgbouncer";
  if (!isInItsFolder && !/bouncer|pooler|auth[-_](hba|ident)/i.test(name)) return [];
  return [`${subject} PgBouncer, which drops many lines that a server takes. If it is one, give --pgbouncer VERSION.`];
}

/** A pg_hba.conf. One that synth wrote brings its version, roles or catalog, maps, constructs and policies. */
export function readFileSource(file: string, content: Uint8Array, { copies, pgBouncer }: Settings): RuleSet {
  const plan = planBeside(file, content);
  const readFile = plan || isTemplate(content, file) ? readerWithCopies(file, copies) : readLocalFile;
  const stated = pgBouncer ? statedPooler(pgBouncer) : undefined;
  const notes = stated ? [] : poolerHints(file);
  if (!plan) return { hba: { file, content, readFile, isLocal: readFile === readLocalFile }, stated, notes };
  const folder = dirname(file);
  const origins = originsOf(plan.hbaOwners, folder);
  const sources = readSources(folder);
  return {
    hba: { file, content, readFile, origins },
    ident: identOf(plan, folder, readFile),
    stated: stated ?? { version: plan.version, pgBouncer: plan.pgBouncer, by: "which it was synthesized for" },
    ...declaredFacts(folder, plan, sources),
    policies: policiesOf(plan, sources, locatorOf(folder)),
    operatorLines: plan.operator && new Set(plan.operator.hbaLines),
    identOperatorLines: plan.operator && new Set(plan.operator.identLines),
    podSelectors: plan.podSelectors,
    isMeant: (problem) => problem.line !== null && isMeant(problem, origins.get(problem.line), sources.named),
  };
}
