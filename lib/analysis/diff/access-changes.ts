import type { HbaDocument, Rule, SourceLine } from "../../hba/model";
import { identityCheck } from "../ident/identity-check";
import { toConnection } from "../sets/connection";
import type { Line } from "../sets/lines";
import type { Facts } from "../types";
import type { CatalogChange } from "./catalog-changes";
import { findChanges, type Change, type Diff, type LineChange, type DecidingLine, type Trial } from "./diff";
import { CHANGE_KINDS } from "./kind";
import { findPairChanges, type Enforced, type PairChange } from "./pair-changes";

export type { Enforced };

export type AccessChange = (LineChange & { readonly pairs?: undefined }) | PairChange | CatalogChange;

/** Where the maps are given, their names mean nothing: the pairs that they allow are compared instead. */
export function withoutMapNames({ document, ident }: Enforced): HbaDocument {
  if (!ident) return document;
  const strip = (rule: Rule): Rule => {
    if (rule.options.length === 0 || !identityCheck(rule, document.version)) return rule;
    return { ...rule, options: rule.options.filter(({ name }) => name !== "map" && name !== "") };
  };
  return { ...document, rules: document.rules.map(strip) };
}

/** Makes a line of `compared` cite the caller's own rule again. */
function asWritten(compared: HbaDocument, written: HbaDocument): (line: Line | undefined) => Line | undefined {
  const sources = new Map<SourceLine, Rule>(compared.rules.map((rule, index) => [rule, written.rules[index]]));
  return (line) => line && { ...line, source: sources.get(line.source) ?? line.source };
}

/** Every change in access, through the lines or through the maps, grants and weakenings first. */
export function findAccessChanges(before: Enforced, after: Enforced, facts: Facts = {}, trial?: Trial): AccessChange[] {
  if (!before.ident && !after.ident) return findChanges(before.document, after.document, facts, trial);
  const [old, now] = [withoutMapNames(before), withoutMapNames(after)];
  const [citeOld, citeNew] = [asWritten(old, before.document), asWritten(now, after.document)];
  const ofLines = findChanges(old, now, facts, trial).map((change) => ({
    ...change,
    from: citeOld(change.from),
    to: citeNew(change.to),
  }));
  return sortByKind([...ofLines, ...findPairChanges(before, after, facts)]);
}

export function sortByKind(changes: AccessChange[]): AccessChange[] {
  return changes.sort((a, b) => CHANGE_KINDS.indexOf(a.kind) - CHANGE_KINDS.indexOf(b.kind));
}

function toDecidingLine(line: Line | undefined): DecidingLine | null {
  return line ? { file: line.source.file, line: line.source.line, method: line.method } : null;
}

function toChange(found: AccessChange): Change {
  const { kind, point, certain, from, to } = found;
  const change = { kind, witness: toConnection(point), certain, from: toDecidingLine(from), to: toDecidingLine(to) };
  if ("cause" in found) return { ...change, cause: found.cause, users: found.users, databases: found.databases };
  const systemUser = found.pairs?.[0].systemUser;
  return systemUser === undefined ? change : { ...change, witness: { ...change.witness, systemUser } };
}

export function toAccessDiff(changes: readonly AccessChange[]): Diff {
  return { equivalent: changes.length === 0, changes: changes.map(toChange) };
}
