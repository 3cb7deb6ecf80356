import { isUtf8 } from "node:buffer";
import { displayName, printable } from "../../hba/bytes";
import { InputError } from "../../hba/errors";
import { toUtf8 } from "../../hba/encodings";
import type { RuleSet, Settings } from "../source";
import { draftsOf } from "./drafts";
import { Finder } from "./finder";
import { composeConfig } from "./platforms/compose";
import type { Cluster, FoundList, Position } from "./platforms/platform";
import { poolerOf, type Pooler } from "./platforms/poolers";
import { asPgBouncers } from "./pooler-sets";
import { toRuleSet, type Draft } from "./rule-set";
import { Budget, parseYaml } from "./syntax/tree";
import { flatten } from "./syntax/values";

const MAX_YAML_BYTES = 2 * 1024 * 1024;

function decodeYaml(content: Uint8Array, name: string): string {
  const { bytes } = toUtf8(Buffer.from(content.buffer, content.byteOffset, content.length));
  if (bytes.length > MAX_YAML_BYTES)
    throw new InputError(`${name} is over the limit of 2 MiB for YAML. Pass only the document that holds the rules.`);
  if (!isUtf8(bytes) || bytes.includes(0))
    throw new InputError(`${name} is neither UTF-8 nor UTF-16, as YAML must be. Save it as UTF-8.`);
  return bytes.toString().replace(/\r\n?/g, "\n");
}

/** A Kubernetes object's name is enough where it has one list. Equal names are numbered. */
function namesOf(drafts: readonly Draft[]): string[] {
  const places = drafts.map(({ list, cluster }): Position => list ?? cluster!);
  const counts = new Map<string, number>();
  return places.map(({ owner, path, root }, index) => {
    const isAlone = owner !== "" && !drafts.some(({ list }, other) => other !== index && list?.root === root);
    const full = [owner, path.join(".")].filter(Boolean).join(":") || "values";
    const name = isAlone && (drafts[index].list || path.length === 0) ? owner : full;
    const count = (counts.get(name) ?? 0) + 1;
    counts.set(name, count);
    return count === 1 ? name : `${name}:${count}`;
  });
}

function noRules(name: string, hasPooler: boolean): InputError {
  if (hasPooler) return new InputError(`${name} has only a pooler's rules, and of those only PgBouncer's are read.`);
  return new InputError(
    `${name} is YAML with no rules in it, so whatever default applies isn't checked. Rules are read from keys such as ` +
      "pg_hba, pg_hba.conf and pgHbaConfiguration. Pass the file that has them, or use --live.",
  );
}

/** Those that aren't checked, as caveats and as what a diff must not pass over. */
interface LeftOut {
  readonly caveats: string[];
  readonly unread: Record<string, string>;
}

function ruleSetsOf(file: string, drafts: readonly Draft[], settings: Settings, leftOut: LeftOut): RuleSet[] {
  return namesOf(drafts).flatMap((name, index) => {
    const draft = drafts[index];
    const { cluster, list } = draft;
    const ruleSet = toRuleSet(file, draft, printable(name), settings);
    if (ruleSet)
      return {
        ...(draft.isPgBouncer ? asPgBouncers(ruleSet, draft, printable(name), settings) : ruleSet),
        name,
      };
    if (!list && cluster?.platform.withNoList) {
      leftOut.caveats.push(`${printable(name)} gets its rules from elsewhere, and they aren't checked.`);
      leftOut.unread[name] = JSON.stringify(cluster.platform.unread?.(cluster, list));
    }
    return [];
  });
}

/** `--pgbouncer` says whose a list is where nothing else does. */
function ownerOf(list: FoundList, { pgBouncer }: Settings): Pooler | undefined {
  const isUnclaimed = !list.cluster || list.cluster.platform === composeConfig;
  return poolerOf(list) ?? (pgBouncer && isUnclaimed ? "pgbouncer" : undefined);
}

/** The rules of each server and each PgBouncer that a YAML file sets up, with the file's own line numbers. */
export function readYamlSource(file: string, content: Uint8Array, settings: Settings): RuleSet[] {
  const shownFile = displayName(file);
  const budget = new Budget(shownFile);
  const finder = new Finder(budget);
  for (const root of parseYaml(decodeYaml(content, shownFile), budget))
    finder.search(root, { root, path: [], owner: "", around: [], key: "" });
  const listsOf = (pooler?: Pooler): FoundList[] => finder.lists.filter((list) => ownerOf(list, settings) === pooler);
  const clustersOf = (pooler?: Pooler): Cluster[] =>
    finder.clusters.filter(({ platform }) => !platform.isPgBouncer === !pooler);
  const leftOut: LeftOut = {
    caveats: finder.scripts.map(
      ({ line }) => `${shownFile}:${line} is in a script that may write rules, which aren't checked.`,
    ),
    unread: { "a script that may write rules": finder.scripts.map(({ text }) => text).join("\n") },
  };

  const ofServers = ruleSetsOf(file, draftsOf(clustersOf(), listsOf(), budget), settings, leftOut);
  let ofPgBouncer: RuleSet[] = [];
  let unreadLists = listsOf("other");
  try {
    const lists = listsOf("pgbouncer").map((list) =>
      list.cluster?.platform.isPgBouncer ? list : { ...list, cluster: undefined },
    );
    const drafts = draftsOf(clustersOf("pgbouncer"), lists, budget).map((draft) => ({ ...draft, isPgBouncer: true }));
    ofPgBouncer = ruleSetsOf(file, drafts, settings, leftOut);
  } catch (error) {
    // A pooler's list that is a template, say, doesn't keep a server's from being checked.
    if (!(error instanceof InputError) || settings.pgBouncer || ofServers.length === 0) throw error;
    unreadLists = [...unreadLists, ...listsOf("pgbouncer")];
  }
  if (ofServers.length + ofPgBouncer.length === 0) throw noRules(shownFile, unreadLists.length > 0);
  if (settings.pgBouncer && ofPgBouncer.length === 0)
    throw new InputError(`${shownFile} has a server's rules, and none for PgBouncer. Drop --pgbouncer.`);

  leftOut.caveats.unshift(
    ...unreadLists.map(({ line }) => `${shownFile}:${line} has a pooler's rules, which are left out.`),
  );
  leftOut.unread["a pooler's list"] = unreadLists.map(({ value }) => flatten(value)).join("\n");
  const [asked, aside] =
    settings.pgBouncer || ofServers.length === 0 ? [ofPgBouncer, ofServers] : [ofServers, ofPgBouncer];
  return [...asked, ...aside.map((ruleSet) => ({ ...ruleSet, isAside: true }))].map((ruleSet) => ({
    ...ruleSet,
    caveats: [...(ruleSet.caveats ?? []), ...leftOut.caveats],
    unread: { ...ruleSet.unread, ...leftOut.unread },
  }));
}
