import { groupBy } from "../../hba/collections";
import { REPLICATION } from "../../hba/read/parse-names";
import { findAccessChanges, type AccessChange } from "../diff/access-changes";
import { hangsOnInclude } from "../diff/kind";
import { findCounterexample } from "../expectations/prove";
import { LineIndex } from "../search/line-index";
import { traceClients } from "../seen/trace";
import { lineAt, type Box, type Line } from "../sets/lines";
import { SEVERITIES } from "../types";
import type { Analysis } from "../context/analysis";
import { isCutOff } from "../findings/cuts-off";
import { severityOf } from "../findings/expectation";
import { Ordering, type OrderingCode, type OrderingFinding } from "../ordering/ordering";
import { HarmFinder, mayMeet, type Harm } from "./harm";
import { documentOf, linesAfter, positionAfter, type Step } from "./steps";
import { isWaivedAt } from "../context/waivers";

/** Why a step is no remedy. */
export type Obstacle =
  | { readonly kind: "finding stays"; readonly by: readonly Line[] }
  | { readonly kind: "new error"; readonly code: OrderingCode; readonly line: Line }
  | { readonly kind: "no better" }
  | { readonly kind: "unwanted"; readonly changes: readonly AccessChange[] }
  | Harm
  | { readonly kind: "untried" };

/** A step that removes the finding and adds no error. */
export interface Tried<S extends Step = Step> {
  readonly step: S;
  readonly changes: readonly AccessChange[];
  readonly widens: boolean;
}

export type TrialResult<S extends Step> = Tried<S> | { readonly obstacle: Obstacle };

// What the work that the search doesn't count is worth in its steps.
const STEPS_PER_TRIAL = 2_000;
const STEPS_PER_LINE = 40;
const STEPS_PER_NAME = 100;

export const UNTRIED = { obstacle: { kind: "untried" } } as const;

/** An include that couldn't be read may hold a `reject`, or a `trust`. */
export function widensAccess(change: AccessChange): boolean {
  const { kind } = change;
  return kind === "granted" || kind === "weakened" || (kind === "changed" && hangsOnInclude(change));
}

/** Fewer errors; or as many, and fewer warnings; or else fewer notes. Steps that each pass this can't go round in a circle. */
export function isBetter(now: readonly OrderingCode[], before: readonly OrderingCode[]): boolean {
  for (const severity of ["error", "warning", "note"]) {
    const [left, old] = [now, before].map((codes) => codes.filter((code) => SEVERITIES[code] === severity).length);
    if (left !== old) return left < old;
  }
  return false;
}

/** The file may hold the keyword `replication`, which the findings don't allow for. */
export function hasUnreadDatabases({ databases }: Box): boolean {
  return databases.some(({ kind }) => kind === "file");
}

/**
 * Tries steps on one file. A step changes only what happens to the connections of the lines that it moves or removes,
 * so only the lines that overlap those are judged again.
 */
export class StepTrials {
  readonly harms: HarmFinder;
  private readonly groupMakers: ReadonlySet<Line>;
  private findingsByLine: Map<Line, OrderingFinding[]> | undefined;
  private candidates: ReadonlySet<Line> | undefined;
  private deadIndex: LineIndex | undefined;

  /** Make it once the checks are done, since from here on the world's work is paid from `allowance`. A step is given up early unless each change `isWanted`. */
  constructor(
    private readonly analysis: Analysis,
    allowance: number,
    private readonly isWanted: (change: AccessChange) => boolean = () => true,
  ) {
    analysis.world.allow(allowance);
    this.harms = new HarmFinder(analysis);
    this.groupMakers = groupMakersOf(analysis);
  }

  /** Only a removal that needs no search can still be tried. */
  get isSpent(): boolean {
    return !this.analysis.world.canAfford(STEPS_PER_TRIAL);
  }

  try<S extends Step>(step: S, finding: OrderingFinding): TrialResult<S> {
    const { world, deadLines } = this.analysis;
    if (step.action === "remove") {
      const [line] = step.lines;
      const harm = this.harms.ofRemoving(line);
      if (harm) return { obstacle: harm };
      if (this.groupMakers.has(line)) return UNTRIED;
      // A line that decides nothing takes nothing from another, so this needs no search.
      const isIdle = line === finding.line && deadLines.has(line) && !hasUnreadDatabases(line);
      if (isIdle && !this.mayDecideSeenClient(line)) return { step, changes: [], widens: false };
    }
    return (!this.isSpent && world.ifAffordable(() => this.run(step, finding))) || UNTRIED;
  }

  /** Even a dead line can be all that keeps a `cuts-off` in doubt, and so a warning. */
  private mayDecideSeenClient(line: Line): boolean {
    if (!this.analysis.options.traffic) return false;
    this.candidates ??= new Set(this.analysis.admittedClients.flatMap(({ candidates }) => candidates));
    return this.candidates.has(line);
  }

  private standingCodesOf(line: Line): OrderingCode[] {
    this.findingsByLine ??= groupBy(this.analysis.orderingFindings, (finding) => finding.line);
    const codes = this.findingsByLine.get(line)?.map(({ code }) => code) ?? [];
    return codes.filter((code) => !isWaivedAt(line.rule!, code));
  }

  /**
   * The step's lines and all, dead ones too, that may share a connection with them. It pays for judging them again. A
   * step in a crowd is given up as soon as that shows, which leaves the allowance to the others.
   */
  private linesNear(step: Step): Line[] | undefined {
    const { world, deadLines, ordering } = this.analysis;
    this.deadIndex ??= new LineIndex(world, [...deadLines]);
    const near = new Set<Line>();
    let leastCost = 0;
    const isOneTooMany = (line: Line): boolean => {
      if (near.has(line)) return false;
      near.add(line);
      leastCost += STEPS_PER_NAME * (line.databases.length + line.users.length);
      return !world.canAfford(leastCost);
    };
    if (step.lines.some(isOneTooMany)) return undefined;
    for (const line of step.lines) {
      const widest = hasUnreadDatabases(line) ? { ...line, databases: [...line.databases, REPLICATION] } : line;
      if ([ordering.live, this.deadIndex].some((index) => index.someOverlapping(widest, isOneTooMany)))
        return undefined;
    }
    if (!world.canAfford(leastCost)) return undefined;
    world.spend(leastCost);
    return [...near];
  }

  private run<S extends Step>(step: S, finding: OrderingFinding): TrialResult<S> {
    this.analysis.world.spend(STEPS_PER_TRIAL);
    const near = this.linesNear(step);
    if (!near) return UNTRIED;
    const changes = this.changesBy(step, near);
    if (!changes.every(this.isWanted)) return { obstacle: { kind: "unwanted", changes } };
    const obstacle =
      this.obstacleInOrder(step, finding, near) ??
      this.brokenExpectation(step) ??
      this.clientCutOff(step, near) ??
      this.harms.ofChanges(changes);
    return obstacle ? { obstacle } : { step, changes, widens: changes.some(widensAccess) };
  }

  private obstacleInOrder(step: Step, finding: OrderingFinding, near: readonly Line[]): Obstacle | undefined {
    const { world, ordering, lines } = this.analysis;
    const top = Math.min(step.lines[0].position, step.action === "move" ? step.to : Infinity);
    const affected = near
      .filter((line) => line.position >= top && (step.action === "move" || !step.lines.includes(line)))
      .sort((a, b) => positionAfter(step, a) - positionAfter(step, b));
    const trial = new Ordering(world, SEVERITIES[finding.code] === "note");
    const handled = new Set([...affected, ...step.lines]);
    const placed = (line: Line): Line => {
      world.spend(STEPS_PER_LINE);
      return lineAt(line, positionAfter(step, line));
    };

    const codes: OrderingCode[] = [];
    for (const line of affected) {
      for (const other of ordering.live.overlapping(line)) {
        if (handled.has(other) || positionAfter(step, other) > positionAfter(step, line)) continue;
        handled.add(other);
        const above = placed(other);
        trial.live.add(above);
        if (above.method === "trust") trial.trusting.add(above);
      }
      for (const { code, by } of trial.judge(placed(line)).findings) {
        if (isWaivedAt(line.rule!, code)) continue;
        // Only a line that goes up gains lines to rise above, and those have kept their positions.
        if (line === finding.line && code === finding.code)
          return { kind: "finding stays", by: by.map(({ position }) => lines[position]) };
        if (SEVERITIES[code] === "error" && !this.standingCodesOf(line).includes(code))
          return { kind: "new error", code, line };
        codes.push(code);
      }
    }
    if (step.action === "remove") {
      // A removal leaves a shorter file, so it can't be part of a circle.
      return affected.includes(finding.line) || step.lines.includes(finding.line) ? undefined : { kind: "no better" };
    }
    const before = affected
      .flatMap((line) => this.standingCodesOf(line))
      .filter((code) => trial.withNotes || code !== "overlap");
    return affected.includes(finding.line) && isBetter(codes, before) ? undefined : { kind: "no better" };
  }

  private changesBy(step: Step, near: readonly Line[]): AccessChange[] {
    const { world, document, options } = this.analysis;
    const bottom = step.action === "move" ? Math.max(step.to - 1, step.lines.at(-1)!.position) : Infinity;
    const lines = [...new Set([...near.filter(({ position }) => position <= bottom), ...this.groupMakers])];
    lines.sort((a, b) => a.position - b.position);
    const { ident } = options;
    world.spend(STEPS_PER_LINE * (ident?.entries.length ?? 0));
    const [before, after] = [lines, linesAfter(step, lines)].map((each) => documentOf(each, document));
    // Most moves that fail widen access, and one such change rules the step out.
    const isEnough = (change: AccessChange): boolean => widensAccess(change) && !this.isWanted(change);
    return findAccessChanges({ document: before, ident }, { document: after, ident }, options, { world, isEnough });
  }

  /** One that held, or was left to the deploy, and fares worse after the step. */
  private brokenExpectation(step: Step): Obstacle | undefined {
    const { analysis } = this;
    const { world, lines } = analysis;
    const isTouched = (box: Box): boolean => step.lines.some((line) => mayMeet(box, line, world));
    let index: LineIndex | undefined;
    for (const [at, { expectation, sets }] of analysis.expectations.entries()) {
      if (!sets.included.some(isTouched)) continue;
      world.spend(STEPS_PER_LINE * lines.length);
      index ??= new LineIndex(world, linesAfter(step, lines));
      const now = findCounterexample(expectation.outcome, sets, index, world);
      if (!now) continue;
      const old = analysis.counterexamples[at];
      const isWorse = !old || (severityOf(old, analysis) === "note" && severityOf(now, analysis) === "error");
      if (isWorse) return { kind: "expectation", origin: expectation.origin };
    }
    return undefined;
  }

  private clientCutOff(step: Step, near: readonly Line[]): Obstacle | undefined {
    const { analysis } = this;
    if (!analysis.options.traffic) return undefined;
    const { world, document, options, lines, admittedClients } = analysis;
    const nearby = new Set(near);
    world.spend(admittedClients.length);
    const atRisk = admittedClients
      .filter((traced) => traced.candidates.some((line) => nearby.has(line)) && !isCutOff(traced, analysis))
      .map(({ client }) => client);
    if (atRisk.length === 0) return undefined;
    world.spend(STEPS_PER_LINE * (lines.length + atRisk.length));
    const after = documentOf(linesAfter(step, lines), document);
    const lost = traceClients(after, atRisk, options).find((traced) => isCutOff(traced, analysis));
    return lost && { kind: "cuts off", client: lost.client, isSure: true };
  }
}

/**
 * A member in `roles` with no list of its own is taken for a person, unless a line names it as `+role`. The first line
 * that does so bears on every other, so it takes part in each comparison and is never removed.
 */
function groupMakersOf({ lines, options: { roles = {}, rolesAreComplete } }: Analysis): Set<Line> {
  const members = rolesAreComplete ? [] : Object.values(roles).flat();
  const persons = new Set(members.filter((member) => !Object.hasOwn(roles, member)));
  const makers = new Set<Line>();
  for (const line of persons.size > 0 ? lines : []) {
    for (const { kind, value } of line.users) if (kind === "member" && persons.delete(value)) makers.add(line);
  }
  return makers;
}
