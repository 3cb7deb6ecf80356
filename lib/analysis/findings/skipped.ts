import type { ParseFinding, Rule } from "../../hba/model";
import { ALL } from "../../hba/read/parse-names";
import type { Analysis } from "../context/analysis";
import type { FindingKind, Raised } from "../context/kind";
import { LineIndex } from "../search/line-index";
import { findWitness } from "../search/search";
import { toConnection } from "../sets/connection";
import { someEntry, someEntryOverlapping } from "../sets/entries";
import { linesOf, type Line } from "../sets/lines";
import type { Point } from "../sets/match";
import { DENIED, isBlindTrust } from "../sets/outcome";
import { World } from "../sets/world";
import type { WordedFinding } from "../types";
import { describePoint } from "../wording/connections";
import { wordParseFinding } from "../wording/findings";

export const skipped: FindingKind = {
  code: "skipped",
  summary: "The pooler drops the line, or it can match no client",
  help: "PgBouncer loads the rest, and at most warns in its log, so later lines decide these clients. Respell the line as the message says.",
  check,
};

/** A client that a skipped line was written for, and the later line that lets it in. */
interface Intruder {
  readonly point: Point;
  readonly certain: boolean;
  readonly by: Line;
}

function isSkipped({ code }: ParseFinding): boolean {
  return code === "skipped";
}

function check(analysis: Analysis): Raised[] {
  const { document, options } = analysis;
  const problems = document.problems.filter(isSkipped);
  const ofRules = problems.length > 0 ? wordSkippedRules(problems, analysis) : [];
  const ofMaps = (options.ident?.problems.filter(isSkipped) ?? []).map((problem) =>
    wordParseFinding(problem, options.identOrigins?.get(problem.line!)),
  );
  return [...ofRules, ...ofMaps].map((finding) => ({ finding, waivableAt: [] }));
}

function wordSkippedRules(problems: readonly ParseFinding[], analysis: Analysis): WordedFinding[] {
  const { document, options, lines, placeOf } = analysis;
  const meantLines = problems.map(({ file, line, meant = [] }) => {
    const rules = meant.map((spec): Rule => ({ ...spec, file, line: line!, text: "", commentsAbove: [], waivers: [] }));
    return linesOf({ ...document, rules, includes: [] });
  });
  // The analysis has a world of its own, in which the names and groups of these lines don't exist.
  const world = new World(document.file, document.version, [...lines, ...meantLines.flat()], options);
  const index = new LineIndex(world, lines);

  return problems.map((problem, at) => {
    const finding = wordParseFinding(problem, options.origins?.get(problem.line!));
    const meant = meantLines[at];
    const intruder = findIntruder(meant, problem.position ?? 0, index, world);
    if (!intruder) {
      const effect = meant.length > 0 ? "No later line lets its clients in" : "The other lines decide without it";
      return { ...finding, predicate: `${finding.predicate}. ${effect}` };
    }
    const { point, certain, by } = intruder;
    return {
      ...finding,
      blamed: [placeOf(by.source)],
      blame: `lets its clients in instead, ${isBlindTrust(by) ? "with no password" : `by ${by.method}`}`,
      example: describePoint(point),
      witness: toConnection(point),
      certain,
    };
  });
}

/** Where several lines let some in, the one to hear of asks for no password, or else is open to every user. */
function rankOf(line: Line): number {
  if (isBlindTrust(line)) return 0;
  return line.users.includes(ALL) ? 1 : 2;
}

function findIntruder(meant: readonly Line[], position: number, index: LineIndex, world: World): Intruder | undefined {
  for (const line of meant) {
    const overlapping = index.overlapping(line);
    const around = (): Line[] => overlapping;
    const later = overlapping
      .filter((other) => other.outcome !== DENIED && other.position >= position)
      .sort((a, b) => rankOf(a) - rankOf(b) || a.position - b.position);
    for (const by of later) {
      let found: ReturnType<typeof findWitness>;
      const earlier = index.blocker(by.position);
      someEntry(line, world, around, (own) =>
        someEntryOverlapping(by, own, world, around, (other) => {
          found = findWitness(world, [own, other], earlier) ?? found;
          return found?.certain === true;
        }),
      );
      if (found) return { ...found, by };
    }
  }
  return undefined;
}
