import type { HbaDocument } from "../../hba/model";
import type { CheckOptions, CheckResult, WordedFinding } from "../types";
import { Analysis } from "../context/analysis";
import type { Raised } from "../context/kind";
import { FINDING_KINDS } from "../findings/list";
import { withTriedAdvice } from "../advice/ordering-advice";
import { ORDERING_KINDS } from "../findings/ordering-kinds";
import { withStrictness } from "./strict";
import { unsettledLines } from "./unsettled-order";
import { WaiverLedger } from "../context/waivers";

export { isWaivable } from "../context/waivers";

/** Every finding of a file. Throws an InputError where it can't finish, and so has proved nothing. */
export function checkDocument(document: HbaDocument, options: CheckOptions = {}): CheckResult {
  return checkAnalysis(new Analysis(document, options));
}

export function checkAnalysis(analysis: Analysis): CheckResult {
  const { options } = analysis;
  const { standing, waived } = raiseFindings(analysis);
  const byPlace = inFileOrder(analysis);
  return {
    findings: withTriedAdvice(standing, analysis)
      .map((finding) => withStrictness(finding, options))
      .sort(byPlace),
    waived: waived
      .map(({ finding, reason }) => ({ finding: withStrictness(finding, options), reason }))
      .sort((a, b) => byPlace(a.finding, b.finding)),
  };
}

/** The findings in no fixed order, and before any advice is tried. */
export function raiseFindings(analysis: Analysis): { standing: Raised[]; waived: CheckResult["waived"][number][] } {
  const { options } = analysis;
  const checked = FINDING_KINDS.filter(({ needs }) => !needs || options[needs]);
  const raised = [...new Set(checked.map((kind) => kind.check))].flatMap((check) => check(analysis));

  const ledger = new WaiverLedger(analysis);
  const standing: Raised[] = [];
  const waived: { finding: WordedFinding; reason: string }[] = [];
  for (const each of raised) {
    const waiver = ledger.use(each.finding.code, each.waivableAt);
    if (waiver) waived.push({ finding: each.finding, reason: waiver.reason });
    else standing.push(each);
  }
  // Removing such a waiver would pass here, and then be refused by the deploy.
  const unsettled = ledger.isEmpty ? [] : unsettledLines(analysis);
  for (const { code } of ORDERING_KINDS) ledger.use(code, unsettled);
  for (const { code, mayArise } of ledger.isEmpty ? [] : checked) {
    ledger.use(
      code,
      analysis.liveRules.filter((line) => mayArise?.(line, options)).map(({ rule }) => rule),
    );
  }
  const unchecked = FINDING_KINDS.filter((kind) => !checked.includes(kind)).map((kind) => kind.code);
  const unusedWaivers = options.stage === "deploy" ? [] : ledger.unused(unchecked);
  for (const finding of unusedWaivers) standing.push({ finding, waivableAt: [] });

  // The user can't change an operator's line, but must hear that the server would refuse one.
  // A line that a setting asked for is the user's choice, though its place is not.
  const concernsUser = ({ finding: { code, subject }, ordering }: Raised): boolean =>
    code === "syntax" ||
    code === "skipped" ||
    !analysis.isOperators(subject) ||
    (!ordering && options.platform?.settings.has(subject.line ?? 0) === true);
  return { standing: standing.filter(concernsUser), waived };
}

/** By line within the top file, then each included file, then pg_ident.conf. Expectations come last, as declared. */
function inFileOrder({ document, options }: Analysis): (a: WordedFinding, b: WordedFinding) => number {
  const files = new Set([document.file]);
  const { ident } = options;
  for (const sources of [document.problems, document.rules, ident?.problems ?? [], ident?.entries ?? []]) {
    sources.forEach(({ file }) => files.add(file));
  }
  const ranks = new Map([...files].map((file, rank) => [file, rank]));
  const rankOf = ({ subject }: WordedFinding): number => ranks.get(subject.file) ?? ranks.size;
  return (a, b) => {
    const aIsLast = a.code === "expectation";
    const bIsLast = b.code === "expectation";
    if (aIsLast || bIsLast) return Number(aIsLast) - Number(bIsLast);
    return rankOf(a) - rankOf(b) || (a.subject.line ?? 0) - (b.subject.line ?? 0);
  };
}
