import type { Excerpt } from "../search/excerpt";
import { LineIndex } from "../search/line-index";
import { ListSurveys, linesAbove, type SurveyedEntry } from "../search/list-survey";
import { someEntry } from "../sets/entries";
import { distinctItems } from "../sets/item-keys";
import { entryOf, isName, lineAt, type Entry, type Line } from "../sets/lines";
import { NO_SETS, type NamePoint } from "../sets/match";
import { THRESHOLDS } from "../sets/thresholds";
import type { World } from "../sets/world";
import { judgeEntry } from "./judge-entry";
import { MAX_BLAMED, Tally, type EntryResult, type OrderingFinding } from "./tally";

export type { OrderingCode, OrderingFinding } from "./tally";

const UNCONTESTED = { findings: [], isLive: true } as const;

/** Judges each line of a file against those above it, since `check_hba` in hba.c stops at the first that matches. */
export class Ordering {
  /** The lines so far that some connection reaches. A dead line takes nothing, so it is left out. */
  readonly live: LineIndex;
  /** Those of them that say `trust`. */
  readonly trusting: LineIndex;
  private findingCount = 0;
  private lastHadFindings = false;
  private surveys: ListSurveys | undefined;
  private readonly excerptResults = new Map<Excerpt, EntryResult>();

  /** In a long file the note `overlap` is most of the work, so a caller with no use for it turns `withNotes` off. */
  constructor(
    readonly world: World,
    readonly withNotes = true,
  ) {
    this.live = new LineIndex(world);
    this.trusting = new LineIndex(world);
  }

  /** Call it for each line in order. */
  judge(line: Line): { findings: readonly OrderingFinding[]; isLive: boolean } {
    // After a line with findings the next usually has some too, and among long lists the test is a third of the work.
    const mayHaveFindings = line.rule && (this.lastHadFindings || this.live.mayContest(line));
    const result = mayHaveFindings ? this.judgeEntries(line) : UNCONTESTED;
    this.lastHadFindings = result.findings.length > 0;
    this.findingCount += result.findings.length;
    if (result.isLive) this.add(line);
    return result;
  }

  private add(line: Line): void {
    this.live.add(line);
    if (line.method === "trust") this.trusting.add(line);
  }

  private judgeEntries(line: Line): { findings: OrderingFinding[]; isLive: boolean } {
    const tally = new Tally(line, this.findingCount < THRESHOLDS.fullyBlamedFindings ? MAX_BLAMED : 1);
    const entryCount = line.databases.length * line.users.length;
    if (entryCount > 1 && entryCount <= THRESHOLDS.surveyedEntries) this.judgeSurveyed(line, tally);
    else {
      const judgeEach = (entry: Entry): boolean => {
        tally.add(judgeEntry(entry, line, this, tally));
        return false;
      };
      someEntry(line, this.world, () => this.live.overlapping(line), judgeEach);
    }
    return tally.summary();
  }

  /** Most entries of a line with lists repeat a finding that the line already has. The survey tells which to skip. */
  private judgeSurveyed(line: Line, tally: Tally): void {
    const [databases, users] = [distinctItems(line.databases), distinctItems(line.users)];
    this.world.spend(databases.length * users.length);
    this.surveys ??= new ListSurveys(this.world, this.live);
    for (const surveyed of this.surveys.survey(lineAt(line, line.position, databases, users))) {
      const result = surveyed.excerpt && this.judgeExcerpt(surveyed.excerpt);
      if (result && tally.hasAllOf(surveyed, result)) continue;
      const willDo = result && excerptWillDo(surveyed, result, tally.blameLimit);
      tally.add(
        willDo
          ? withNamesOf(surveyed, line, result, this.world)
          : judgeEntry(entryOf(line, surveyed), line, this, tally),
      );
    }
  }

  private judgeExcerpt(excerpt: Excerpt): EntryResult {
    let result = this.excerptResults.get(excerpt);
    if (!result) {
      const above = new Ordering(this.world, this.withNotes);
      for (const each of excerpt.above) above.add(each);
      const line = excerpt.lastLine;
      const entry = entryOf(line, { database: line.databases[0], user: line.users[0] });
      this.excerptResults.set(excerpt, (result = judgeEntry(entry, line, above, new Tally(line, 1))));
    }
    return result;
  }
}

/** An excerpt's result blames one line only, and ignores unknown groups. */
function excerptWillDo({ user, above, mayLoseClients }: SurveyedEntry, { dead }: EntryResult, limit: number): boolean {
  if (!isName(user)) return false;
  return limit === 1 ? dead || !mayLoseClients : !mayLoseClients && !above?.previous;
}

/** An excerpt's result, with the entry's names and the real lines put back. */
function withNamesOf(surveyed: SurveyedEntry, line: Line, { dead, finding }: EntryResult, world: World): EntryResult {
  if (!finding) return { dead, finding };
  const entry = entryOf(line, surveyed);
  const names: NamePoint = {
    database: { text: entry.database.value, standing: "given" },
    user: { text: entry.user.value, standing: "given" },
    groups: world.roles.groupsOf(entry.user.value),
    sets: NO_SETS,
  };
  const above = linesAbove(surveyed);
  const by = finding.by.map(({ position }) => above[position]);
  return { dead, finding: { ...finding, line, entry, by, witness: { ...finding.witness, names } } };
}
