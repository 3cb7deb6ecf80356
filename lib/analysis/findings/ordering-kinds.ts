import { toConnection } from "../sets/connection";
import type { Line } from "../sets/lines";
import { isBlindTrust } from "../sets/outcome";
import { SEVERITIES, type WordedFinding } from "../types";
import { describeOutcome } from "../wording/access";
import { describeEntry, describePoint, describeTrusted } from "../wording/connections";
import { shortName } from "../wording/findings";
import type { Analysis } from "../context/analysis";
import type { FindingKind, Raised } from "../context/kind";
import type { OrderingFinding } from "../ordering/ordering";

const DESCRIPTIONS: readonly Omit<FindingKind, "check">[] = [
  {
    code: "trust-shadow",
    summary: "An earlier trust line lets this line's clients in with no password",
    help: "PostgreSQL uses the first line that matches. Move this line above the trust line, or narrow the trust line.",
  },
  {
    code: "shadowed",
    summary: "An earlier line keeps this line from applying",
    help: "PostgreSQL uses the first line that matches. Move this line above the one that takes its clients, or narrow that one.",
  },
  {
    code: "redundant",
    summary: "The line adds nothing",
    help: "Earlier lines already do what this line says, so changing it would have no effect. Remove it.",
  },
  {
    code: "trust-overlap",
    summary: "An earlier trust line takes some of this line's clients",
    help: "The clients that both lines match get in with no password. Swap the lines, or narrow the trust line.",
  },
  {
    code: "reject-overlap",
    summary: "An earlier line admits some of the clients that this line rejects",
    help: "The ban doesn't hold for the clients that both lines match. Move the reject line up.",
  },
  {
    code: "overlap",
    summary: "An earlier line with another method takes some of this line's clients",
    help: "The first line's method applies to the clients that both match. Decide which line should take them, and narrow the other.",
  },
];

/** The findings about the order of lines, which one check raises together. */
export const ORDERING_KINDS: readonly FindingKind[] = DESCRIPTIONS.map((kind) => ({ ...kind, check: checkOrder }));

function checkOrder(analysis: Analysis): Raised[] {
  return analysis.orderingFindings.map((found) => ({
    finding: wordOrdering(found, analysis),
    waivableAt: [found.line.source],
    ordering: found,
  }));
}

/** Whether the line's construct has other lines, which may be fine. */
function hasSiblingLines({ position }: Line, { lines, placeOf, options }: Analysis): boolean {
  if (!options.origins) return false;
  const ownerAt = (at: number): string | undefined => lines[at] && placeOf(lines[at].source).origin?.path;
  const owner = ownerAt(position);
  return owner !== undefined && (owner === ownerAt(position - 1) || owner === ownerAt(position + 1));
}

function wordOrdering(found: OrderingFinding, analysis: Analysis): WordedFinding {
  const { code, line, by, witness, certain } = found;
  const [taker] = by;
  const subject = analysis.placeOf(line.source);
  const blamed = by.map((each) => analysis.placeOf(each.source));
  const hasSiblings = hasSiblingLines(line, analysis);
  const otherOptions = taker.method === line.method && taker.outcome !== line.outcome ? " with other options" : "";
  const connection = toConnection(witness);
  const entry = found.wholeLine ? "" : ` for ${describeEntry(found.entry)}`;
  return {
    code,
    severity: SEVERITIES[code],
    subject,
    predicate: `${describeEffect(found)}${entry}${hasSiblings ? " on one of its lines" : ""}`,
    blamed,
    blame: `comes first and ${describeOutcome(taker)}${otherOptions}`,
    example: isBlindTrust(taker)
      ? describeTrusted(witness, taker.transports !== line.transports, connection)
      : describePoint(witness, connection),
    fix: describeDecision(found, analysis),
    witness: connection,
    certain,
  };
}

function describeEffect({ code, dead, certain }: OrderingFinding): string {
  if (code === "redundant") return "adds nothing";
  if (code === "shadowed" || code === "trust-shadow") return dead ? "never applies" : "can be bypassed";
  return certain ? "loses some of its clients" : "may lose some of its clients";
}

/** The `fix` of an ordering finding for which no step is known to work. */
export function describeDecision(found: OrderingFinding, analysis: Analysis): string {
  const { line, by, dead } = found;
  const subject = analysis.placeOf(line.source);
  const blamed = analysis.placeOf(by[0].source);
  const own = shortName(subject, subject);
  const other = shortName(blamed, subject);
  if (blamed.byOperator) {
    const choice = dead ? `decide whether ${own} needs to name these clients` : `narrow ${own} to other clients`;
    return `the operator always puts that line first, so ${choice}${describeWaiver(found)}`;
  }
  if (subject.origin && subject.origin.path === blamed.origin?.path) return `narrow the addresses of ${own}`;
  if (found.code === "redundant") return `decide which of ${own} and ${other} needs to name these clients`;
  return `decide whether ${own} or ${other} should take these clients, and narrow the other${describeWaiver(found)}`;
}

export function describeWaiver({ code, certain, witness }: OrderingFinding): string {
  if (code !== "overlap" && code !== "trust-overlap" && code !== "reject-overlap") return "";
  const hangsOnRoles = !certain && witness.names.groups.size > 1;
  return `; if it is meant, acknowledge ${code}${hangsOnRoles ? "; knowing who is in each role (roles, --roles or --live) would settle it" : ""}`;
}
