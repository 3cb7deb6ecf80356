import type { Rule } from "../../hba/model";
import type { AccessChange } from "../diff/access-changes";
import type { Analysis } from "../context/analysis";
import type { OrderingFinding } from "../ordering/ordering";
import { describeObstacle } from "../advice/ordering-advice";
import { findMove } from "../advice/step-search";
import { StepTrials, hasUnreadDatabases, widensAccess, type Obstacle } from "../advice/step-trial";
import { Layout, type Step } from "../advice/steps";
import { hangsOnInclude, kindOf } from "../diff/kind";
import { identityCheck } from "../ident/identity-check";
import { LineIndex } from "../search/line-index";
import { sharedLinesOf, type Line } from "../sets/lines";
import { DENIED, outcomeOf, weakening } from "../sets/outcome";
import { boxesMayOverlap } from "../sets/relations";
import { shortName } from "../wording/findings";

/** In steps of the search, for one round of steps. */
const ALLOWANCE = 50_000_000;

export interface Proposal {
  readonly step: Step;
  readonly finding: OrderingFinding;
}

function describeUnsafe(changes: readonly AccessChange[]): string {
  if (changes.some(hangsOnInclude)) return "crosses an include that can't be read from here, and may hold anything";
  if (changes.some(widensAccess)) return "widens access";
  return "leaves some clients a weaker method than another of their lines asks for";
}

/** Finds the steps that `fix` may take on the file as it stands. */
export class StepFinder {
  private readonly layout: Layout;
  private readonly trials: StepTrials;
  private readonly index: LineIndex;
  private readonly sharedLines: ReadonlySet<number>;
  private readonly obstacles = new Map<OrderingFinding, Obstacle | undefined>();

  constructor(private readonly analysis: Analysis) {
    this.sharedLines = sharedLinesOf(analysis.document);
    this.layout = new Layout(analysis);
    this.trials = new StepTrials(analysis, ALLOWANCE, (change) => this.isSafe(change));
    this.index = new LineIndex(this.trials.harms.world, analysis.lines);
  }

  /** Each was tried alone, and no line moves twice. */
  moves(findings: readonly OrderingFinding[]): Proposal[] {
    const proposals = new Map<Line, Proposal>();
    for (const finding of findings) {
      if (proposals.has(finding.line) || this.mustWiden(finding)) continue;
      const isPossible = ({ lines: [line] }: Step): boolean => this.isMovable(line) && !proposals.has(line);
      const { best, obstacle } = findMove(finding, this.layout, this.trials, isPossible);
      if (best) proposals.set(best.step.lines[0], { step: best.step, finding });
      else this.obstacles.set(finding, obstacle);
    }
    return [...proposals.values()];
  }

  removals(findings: readonly OrderingFinding[]): Proposal[] {
    return findings.flatMap((finding) => {
      const step =
        this.isMovable(finding.line) && !this.whyKept(finding) ? this.layout.removal(finding.line) : undefined;
      const result = step && this.trials.try(step, finding);
      return result && "step" in result && result.changes.length === 0 ? { step: result.step, finding } : [];
    });
  }

  /** Why a finding is left, once none of the `moves` and `removals` could be taken. A clause to follow "since". */
  whyLeft(finding: OrderingFinding): string {
    if (!this.isInTopFile(finding.line)) return "it is in an included file";
    if (!this.isMovable(finding.line)) return "its line is several rules in one";
    if (finding.code === "redundant") return this.whyKept(finding) ?? "other findings may change without it";
    const obstacle = this.obstacles.get(finding);
    if (this.mustWiden(finding)) return "the move that mends it widens access";
    if (obstacle?.kind === "unwanted") return `the move that mends it ${describeUnsafe(obstacle.changes)}`;
    if (obstacle?.kind === "untried") return "too many lines overlap it to try a move";
    const { placeOf } = this.analysis;
    const cost =
      obstacle && describeObstacle(obstacle, (source) => shortName(placeOf(source), placeOf(finding.line.source)));
    return cost ? `another order would ${cost}` : "no move of one line mends it";
  }

  /** Any move that mends a finding takes clients from the blamed line to its own, so this spares the trials. */
  private mustWiden({ line, by }: OrderingFinding): boolean {
    const kind = kindOf(by[0], line, this.analysis.options.ident !== undefined);
    return by[0].outcome !== line.outcome && (kind === "granted" || kind === "weakened");
  }

  private whyKept({ line, wholeLine }: OrderingFinding): string | undefined {
    if (!wholeLine) return "only a part of it is redundant";
    if (hasUnreadDatabases(line)) return "its @file wasn't read, and may name replication";
    return this.trials.harms.ofRemoving(line)?.reason;
  }

  areSafe(changes: readonly AccessChange[]): boolean {
    return changes.every((change) => this.isSafe(change)) && !this.trials.harms.ofChanges(changes);
  }

  /**
   * Two changes that each weaken nothing can weaken together, as scram-sha-256 to ldap and then to md5 does. So the new
   * line is held against every line that may once have had these clients, which gives the same answer in a second run.
   */
  private isSafe(change: AccessChange): boolean {
    const { from, to } = change;
    if (widensAccess(change) || hangsOnInclude(change)) return false;
    if (!from?.rule || !to?.rule || to.outcome === DENIED) return true;
    const { document, options } = this.analysis;
    // Where the maps are given, the lines of a change come without the names of theirs.
    const [old, now] = [from, to].map((line) => ({
      ...line,
      outcome: outcomeOf(line.source as Rule, document.version),
    }));
    const hasMaps = options.ident !== undefined && identityCheck(to.rule, document.version) !== undefined;
    const isWeaker = (line: Line, than: Line): boolean =>
      weakening(than, line, options.ident !== undefined) !== undefined;
    // No step weakens, so a line that asks more than the old one never had these clients.
    const mayAskMore = (other: Line): boolean =>
      !isWeaker(old, other) && (isWeaker(now, other) || (hasMaps && other.method === now.method));
    return !this.index.someOverlapping(
      to,
      (other) => mayAskMore(other) && boxesMayOverlap(from, other, this.trials.harms.world),
      [old.outcome, now.outcome],
    );
  }

  private isMovable(line: Line): boolean {
    return this.isInTopFile(line) && !this.sharedLines.has(line.source.line);
  }

  private isInTopFile({ source }: Line): boolean {
    return source.file === this.analysis.document.file;
  }
}
