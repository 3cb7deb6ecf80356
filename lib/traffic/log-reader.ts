import type { Traffic } from "../analysis/types";
import { plural } from "../analysis/wording/findings";
import { InputError } from "../hba/errors";
import { CollectedReader } from "./collected";
import { CsvlogReader, hasOddQuotes } from "./csvlog";
import type { EntrySink } from "./entry";
import { UNREAD_CAUSES } from "./gaps";
import { JsonLines, SPREAD_JSON, CSV_EXPORT, OTHER_JOURNAL_FORM } from "./json-exports";
import { JsonlogReader } from "./jsonlog";
import { Ledger } from "./ledger";
import type { Prefix } from "./prefix";
import { Sessions } from "./sessions";
import { StderrReader } from "./stderr";
import { Clock } from "./time";

/** Only a statement makes a longer line, and its start is enough to tell. */
const MAX_LINE = 131_072;
const UNREADABLE_LINES = ["translated", "prefix", "rewritten"] as const;

export interface LogOptions {
  /** Default: each file's own is learned. */
  readonly prefix?: Prefix;
  /** Milliseconds since 1970. */
  readonly since?: number;
  readonly summaries?: readonly Traffic[];
}

export interface LogResult {
  readonly traffic: Traffic;
  /** What the summary may lack, each a sentence. */
  readonly warnings: readonly string[];
  readonly notes: readonly string[];
  /** Whether any log has a `connection authorized`, in the period or before it, even one that can't be read. */
  readonly hasAuthorizations: boolean;
}

export interface FileEnd {
  /** It ended in the middle of a line. */
  readonly isCutOff: boolean;
  /** It has lines, and none from `log_connections`. */
  readonly lacksConnections: boolean;
}

/** Takes logs piece by piece, in any mix of formats. The oldest first is best. */
export class LogReader {
  private readonly ledger: Ledger;
  private readonly clock = new Clock();
  private readonly sessions: Sessions[] = [];
  private readonly stderr: StderrReader;
  private readonly collected: CollectedReader;
  private jsonLines: JsonLines | undefined;
  private readonly csvlog: CsvlogReader;
  private readonly jsonlog: JsonlogReader;
  /** The start of a line whose end is in a later piece. */
  private rest = "";
  private droppedOddQuotes = false;
  private hasLines = false;
  private hasLogins = false;

  constructor(private readonly options: LogOptions = {}) {
    this.ledger = new Ledger(options.summaries ?? [], options.since);
    const stderrSink = this.newSink();
    const newStderrReader = (source?: number): StderrReader =>
      new StderrReader(stderrSink, this.ledger, this.clock, options.prefix, source);
    this.stderr = newStderrReader();
    this.collected = new CollectedReader(this.ledger, newStderrReader);
    this.csvlog = new CsvlogReader(this.newSink(), this.ledger, this.clock);
    this.jsonlog = new JsonlogReader(this.newSink(), this.ledger, this.clock);
  }

  /** A server may write several formats at once, so each ties its own lines together. */
  private newSink(): EntrySink {
    const sessions = new Sessions(this.ledger);
    this.sessions.push(sessions);
    return (entry) => {
      this.hasLogins ||= entry.kind !== "fatal";
      sessions.read(entry);
    };
  }

  /** Only a line feed ends a line: a statement can hold a carriage return, with a forged line after it. */
  write(piece: Buffer): void {
    // Rotation by truncating leaves a run of zeros where the old lines were.
    let text = piece.includes(0) ? piece.toString("latin1").replace(/\0+/g, "") : piece.toString("latin1");
    if (!this.hasLines) {
      if (CSV_EXPORT.test(text)) throw new InputError("the log is Cloud Logging's CSV. Download it as JSON.");
      if (OTHER_JOURNAL_FORM.test(text))
        throw new InputError("the log is in a form of journalctl's that can't be read. Run it with --all -o json.");
      this.jsonLines = SPREAD_JSON.test(text) ? new JsonLines() : undefined;
    }
    this.hasLines ||= text !== "";
    if (this.jsonLines) text = this.jsonLines.convert(text);
    let start = 0;
    for (let end = text.indexOf("\n"); end >= 0; end = text.indexOf("\n", start)) {
      const line = text.slice(start, end);
      this.readLine(start === 0 ? this.finishLine(line) : line);
      start = end + 1;
    }
    this.keep(text.slice(start));
  }

  endFile(): FileEnd {
    const line = this.finishLine("");
    if (line) this.readLine(line);
    this.stderr.endFile(line !== "");
    this.collected.endFile(line !== "" && line[0] !== "{");
    this.csvlog.endFile();
    const lacksConnections = this.hasLines && !this.hasLogins;
    this.hasLines = this.hasLogins = false;
    return { isCutOff: line !== "", lacksConnections };
  }

  close(): LogResult {
    for (const sessions of this.sessions) sessions.close();
    const { traffic, unread } = this.ledger.close();
    const { abandoned, hasUndatedEntries } = this.ledger;
    const hasAuthorizations = this.ledger.hasAuthorizations || UNREADABLE_LINES.some((cause) => unread.has(cause));
    const warnings = [...unread].map(([cause, count]) => `${plural(count, "connection")} ${UNREAD_CAUSES[cause]}.`);
    if (hasUndatedEntries && this.options.since !== undefined) {
      warnings.push("some lines have no time, so --since kept them all. Add %m to log_line_prefix.");
    }
    for (const zone of this.clock.unknownZones) {
      warnings.push(
        `times in ${zone} were read as UTC, since that name doesn't fix an offset. Set log_timezone = 'UTC'.`,
      );
    }
    const notes =
      abandoned > 0 ? [`${plural(abandoned, "connection")} ended before logging in, as a health check does.`] : [];
    return { traffic, warnings, notes, hasAuthorizations };
  }

  private keep(text: string): void {
    if (this.rest.length < MAX_LINE) this.rest += text;
    else if (hasOddQuotes(text)) this.droppedOddQuotes = !this.droppedOddQuotes;
  }

  private finishLine(end: string): string {
    this.keep(end);
    // One quote stands for those that were dropped, so that csvlog still knows whether a field is open.
    const line = this.droppedOddQuotes ? `${this.rest}"` : this.rest;
    this.rest = "";
    this.droppedOddQuotes = false;
    return line;
  }

  private readLine(text: string): void {
    const line = text[text.length - 1] === "\r" ? text.slice(0, -1) : text;
    if (this.csvlog.read(line) || this.jsonlog.read(line) || this.collected.read(line)) return;
    if (line.startsWith("textPayload: ")) {
      throw new InputError("the log is gcloud's YAML, which folds long lines. Export it with --format=json.");
    }
    this.stderr.read(line);
  }
}
