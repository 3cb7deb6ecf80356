import { printable } from "../../hba/bytes";
import { InputError } from "../../hba/errors";
import type { HbaDocument, Rule, SourceLine } from "../../hba/model";
import { podSelectorName } from "../../hba/tokens/template";
import { findCounterexample, type Counterexample } from "../expectations/prove";
import { LineIndex } from "../search/line-index";
import { boxesOf, isEmpty, setsOf, type ExpectationSets } from "../expectations/sets";
import { traceClients, type TracedClient } from "../seen/trace";
import { linesOf, type Line } from "../sets/lines";
import type { CheckOptions, ParsedExpectation, Place } from "../types";
import { placesIn } from "../wording/findings";
import type { LiveLines } from "./exposure";
import { MeteredWorld } from "./metered-world";
import { Ordering, type OrderingFinding } from "../ordering/ordering";
import { byWrittenLine } from "../ordering/split-lines";

export type RuleLine = Line & { readonly rule: Rule };

type RiskSearch = LiveLines & { readonly world: MeteredWorld };

/** In steps of the search, for the notes of one check that `strict` would refuse. */
const RISK_ALLOWANCE = { base: 3_000_000, perLine: 1_000 };

/** What the checks of one document share. Each part is worked out once. */
export class Analysis {
  readonly lines: readonly Line[];
  readonly world: MeteredWorld;
  readonly expectations: readonly { readonly expectation: ParsedExpectation; readonly sets: ExpectationSets }[];
  readonly ordering: Ordering;
  readonly orderingFindings: readonly OrderingFinding[];
  /** The rules that some connection reaches, in order. */
  readonly liveRules: RuleLine[] = [];
  /** The lines that no connection reaches. */
  readonly deadLines = new Set<Line>();
  readonly placeOf: (source: SourceLine) => Place;
  readonly identPlaceOf: (source: SourceLine) => Place;
  private refuted: readonly (Counterexample | undefined)[] | undefined;
  private ofCatalog: RiskSearch | undefined;
  private risks: RiskSearch | undefined;
  private traced: readonly TracedClient[] | undefined;

  constructor(
    readonly document: HbaDocument,
    readonly options: CheckOptions,
    withNotes = true,
  ) {
    const { file, version } = document;
    this.placeOf = placesIn(file, options.origins, options.operatorLines);
    this.identPlaceOf = placesIn(options.ident?.file ?? "", options.identOrigins);
    this.lines = linesOf(document);
    this.expectations = (options.expectations ?? []).map((expectation) => ({
      expectation,
      sets: setsOf(expectation, version, options),
    }));
    const expected = this.expectations.flatMap(({ sets }) => boxesOf(sets));
    this.world = new MeteredWorld(file, version, [...this.lines, ...expected], options);
    this.refuseEmptyExpectations();

    this.ordering = new Ordering(this.world, withNotes);
    const found: OrderingFinding[] = [];
    for (const line of this.lines) {
      const { findings, isLive } = this.ordering.judge(line);
      if (!isLive) this.deadLines.add(line);
      else if (line.rule) this.liveRules.push(line as RuleLine);
      found.push(...findings);
    }
    this.orderingFindings = byWrittenLine(found, this.lines, this.deadLines);
  }

  /** The clients of the traffic that got a session, each with the lines that may decide it. */
  get admittedClients(): readonly TracedClient[] {
    const admitted = this.options.traffic?.clients.filter((client) => client.admitted > 0);
    if (!admitted) return [];
    return (this.traced ??= traceClients(this.document, admitted, this.options, this.lines));
  }

  /** For each expectation, the firmest connection that breaks it, if any does. */
  get counterexamples(): readonly (Counterexample | undefined)[] {
    if (this.refuted) return this.refuted;
    const { expectations, world, lines } = this;
    const index = new LineIndex(world, expectations.length > 0 ? lines : []);
    return (this.refuted = expectations.map(({ expectation, sets }) =>
      findCounterexample(expectation.outcome, sets, index, world),
    ));
  }

  /** The live lines again, in a world that spends nothing of the other's budget. Under `strict` it has a whole one. */
  get riskSearch(): RiskSearch {
    return (this.risks ??= this.newSearch(!this.options.strict));
  }

  /** The same for the notes that a catalog gives, which stay notes under `strict`. */
  get catalogSearch(): RiskSearch {
    return (this.ofCatalog ??= this.newSearch(true));
  }

  /** There are late values, and all are pod selectors. Only the operator fills those in, so no deploy will settle them. */
  get lateMeansPods(): boolean {
    const boxes = [...this.lines, ...this.expectations.flatMap(({ sets }) => boxesOf(sets))];
    const lateAddresses = boxes.filter(({ reach }) => reach.kind === "late");
    return (
      lateAddresses.length > 0 &&
      lateAddresses.every(({ reach }) => podSelectorName(reach.value) !== undefined) &&
      !boxes.some(({ databases, users }) => [...databases, ...users].some(({ late }) => late))
    );
  }

  isOperators({ file, line }: Pick<Place, "file" | "line">): boolean {
    return line !== null && file === this.document.file && this.options.operatorLines?.has(line) === true;
  }

  /** Of an operator's line: no line that the user adds could come before it. */
  isAboveUsersLines({ position }: Line): boolean {
    const first = this.lines.find(({ source }) => !this.isOperators(source));
    const skipped = this.document.problems.find((problem) => problem.position !== undefined);
    // With no rule between them, only the very last of the operator's lines is known to be appended.
    return position < (first?.position ?? skipped?.position ?? this.lines.length - 1);
  }

  private newSearch(hasAllowance: boolean): RiskSearch {
    const { document, lines, options, ordering } = this;
    const world = new MeteredWorld(document.file, document.version, lines, options);
    const live = new LineIndex(world, ordering.live.lines);
    if (hasAllowance) world.allow(RISK_ALLOWANCE.base + RISK_ALLOWANCE.perLine * lines.length);
    return { world, live };
  }

  private refuseEmptyExpectations(): void {
    // Who is a superuser differs from server to server, so a set that only this narrows to nothing is no slip.
    const empty = this.expectations.find(({ expectation }) =>
      isEmpty(setsOf({ ...expectation, superusers: undefined }, this.document.version), this.world),
    );
    if (!empty) return;
    const name = printable(empty.expectation.origin.path);
    throw new InputError(
      `${name}: the expectation is about no connection at all, so it could never fail. Widen it, or except less.`,
    );
  }
}
