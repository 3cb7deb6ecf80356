import { syntaxErrorsOf } from "../analysis/evaluate/loadable";
import { requireCatalogVersion } from "../catalog/format";
import { decode, printable } from "../hba/bytes";
import { InputError } from "../hba/errors";
import { NEWEST, versionName, type Version } from "../hba/versions";
import { compare, type Comparison, type TwoSettings } from "./comparison";
import { NOT_FOR_POOLERS, parseRuleSet, type Loaded, type Settings } from "../sources/source";
import type { DeployedRules } from "../sources/deployed/deployed";
import { hasChanged, withValues } from "./fill-values";

/** The last of each run of versions that read synthesized rules alike, newest first. */
const VERSIONS_TO_TRY: readonly Version[] = [NEWEST, 18, 15, 13, 11, 9.6, 9.3, 8.3];
const NO_MAPS = { file: "pg_ident.conf", content: Buffer.alloc(0) };

function load(own: DeployedRules, other: DeployedRules | undefined, side: "old" | "new", settings: Settings): Loaded {
  const { stated } = own.ruleSet;
  const version = stated?.pgBouncer
    ? stated.version
    : (settings.version ?? stated?.version ?? settings.catalog?.postgresVersion);
  const readAs = (version: Version): Loaded =>
    parseRuleSet(withValues(own, other, side, version), { ...settings, version });
  if (version !== undefined) return readAs(version);
  // A plan doesn't hold the version, but synth has checked that the rules load on it.
  for (const candidate of VERSIONS_TO_TRY) {
    const loaded = readAs(candidate);
    if (syntaxErrorsOf(loaded.document).length === 0) return loaded;
  }
  return readAs(NEWEST);
}

function notesOn(old: DeployedRules | undefined, now: DeployedRules, after: Loaded): string[] {
  const text = decode(now.ruleSet.hba.content) + decode(now.ruleSet.ident?.content ?? "");
  const ofValues = [...now.values].flatMap(([label, fact]) => {
    const name = printable(label);
    if (fact.identity === undefined) return `The plan doesn't know ${name} yet, so it counts as any value.`;
    if (!hasChanged(fact, old?.values.get(label))) return [];
    if (fact.isDefault) return `The default of ${name} changed. A deploy may give it another value.`;
    if (fact.value !== undefined) return [];
    return text.includes(label) ? `${name} may have changed, and can't be read here, so it counts as any value.` : [];
  });
  const version = `The plan doesn't say the version, so it is read as PostgreSQL ${versionName(after.document.version)}.`;
  const isGuessed = !now.ruleSet.stated && !after.catalog && after.document.version !== NEWEST;
  return isGuessed ? [...ofValues, version] : ofValues;
}

/** The old rules, where they can be taken for what the server has. */
function loadOld(old: DeployedRules | undefined, now: DeployedRules, settings: Settings): Loaded | undefined {
  if (!old || old.hasFailed) return undefined;
  const version = settings.version ?? old.ruleSet.stated?.version;
  if (settings.catalog && version !== undefined && !old.ruleSet.stated?.pgBouncer)
    requireCatalogVersion(settings.catalog, version);
  try {
    return load(old, now, "old", settings);
  } catch (error) {
    // A deploy refuses such values, so no server has them.
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

/** What a server gets. With no old rules to go by, all access counts as new. */
export function compareRules(old: DeployedRules | undefined, now: DeployedRules, settings: TwoSettings): Comparison {
  const known = loadOld(old, now, settings.old);
  let after = load(now, old, "new", settings.new);
  // A deploy empties the maps that the same HbaFile wrote, and leaves any others alone.
  if (known?.ident && !after.ident && old?.owner === now.owner)
    after = parseRuleSet({ ...after.ruleSet, ident: NO_MAPS }, {});
  const before = known ?? { ...after, document: { ...after.document, rules: [], includes: [], problems: [] } };
  const comparison = compare(before, after);
  const isGuess =
    !known || [...now.values].some(([label, fact]) => fact.isDefault && hasChanged(fact, old?.values.get(label)));
  const unknownBefore = old
    ? "The last deploy failed, so what the server has isn't known, and all access counts as new."
    : "What the server has now isn't known, so all access counts as new.";
  const ofFlag = now.ruleSet.stated?.pgBouncer && settings.new.version !== undefined ? [NOT_FOR_POOLERS] : [];
  return {
    ...comparison,
    changes: isGuess ? comparison.changes.map((change) => ({ ...change, certain: false })) : comparison.changes,
    notes: [...(known ? [] : [unknownBefore]), ...notesOn(old, now, after), ...ofFlag, ...comparison.notes],
  };
}
