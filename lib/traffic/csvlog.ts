import { isImitation, isTranslatedReceipt, kindOf, type EntrySink } from "./entry";
import type { Ledger } from "./ledger";
import type { Clock } from "./time";

// Inside a field every quote is doubled, so no text that a client writes can pass for a record with a message.
const TEXT = '[^"]*(?:""[^"]*)*';
const KEPT = `(?:"(${TEXT})")?`;
const SKIPPED = `(?:"${TEXT}")?`;
const BARE = '[^,"]*';
const TIME = String.raw`\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3} [\w+-]*`;
/** Time, user, database, process id, client, session, line number, command tag, two more, transaction, severity, code. */
const HEAD = String.raw`^(${TIME}),${KEPT},${KEPT},(\d+),${KEPT},[0-9a-f.]+,\d+,${KEPT},${BARE},${BARE},\d*,(${BARE}),\w{5},`;
/** Message, detail, hint, internal query and its position, context, statement, and the rest. */
const RECORD = new RegExp(
  `${HEAD}"(${TEXT})",${KEPT},${SKIPPED},${SKIPPED},\\d*,${KEPT},${KEPT},\\d*(?:,(?:"${TEXT}"|${BARE}))+$`,
);
const WHOLE_HEAD = new RegExp(`${HEAD}"[^",]`);
const START = new RegExp(`^${TIME},[",]`);
/** A message about a connection is far shorter. */
const MAX_RECORD = 32_768;

export function hasOddQuotes(text: string): boolean {
  let isOdd = false;
  for (let at = text.indexOf('"'); at >= 0; at = text.indexOf('"', at + 1)) isOdd = !isOdd;
  return isOdd;
}

function unquoted(field: string | undefined): string | undefined {
  return field?.includes('"') ? field.replaceAll('""', '"') : field;
}

export class CsvlogReader {
  /** The start of a record whose last field has a line break. */
  private unfinished: string | undefined;
  private hasRecords = false;

  constructor(
    private readonly sink: EntrySink,
    private readonly ledger: Ledger,
    private readonly clock: Clock,
  ) {}

  /** False where the line is no part of a csvlog record. */
  read(line: string): boolean {
    if (this.unfinished !== undefined) {
      if (!WHOLE_HEAD.test(line.slice(0, MAX_RECORD))) {
        this.continueRecord(this.unfinished, line);
        return true;
      }
      this.abandonRecord();
    }
    // Every record has a field in quotes, as JSON has too. To look for one costs far less than the pattern.
    if (line[0] === "{" || !line.includes(',"')) return false;
    if (this.readRecord(line)) return true;
    if (!START.test(line)) return false;
    if (!this.hasRecords && !WHOLE_HEAD.test(line.slice(0, MAX_RECORD))) return false;
    this.unfinished = line.slice(0, MAX_RECORD);
    if (!hasOddQuotes(line)) this.abandonRecord();
    return true;
  }

  endFile(): void {
    this.abandonRecord();
    this.hasRecords = false;
  }

  private continueRecord(start: string, line: string): void {
    this.unfinished = start.length < MAX_RECORD ? `${start}\n${line}` : start;
    if (!hasOddQuotes(line)) return;
    if (this.readRecord(this.unfinished)) this.unfinished = undefined;
    else this.abandonRecord();
  }

  private abandonRecord(): void {
    const text = this.unfinished;
    this.unfinished = undefined;
    if (text && /^[^\n]{0,400},"authentication",|,LOG,00000,"(?:replication )?connection authorized/.test(text)) {
      this.ledger.addUnread("garbled", undefined);
    }
  }

  private readRecord(text: string): boolean {
    const match = text.length <= MAX_RECORD ? RECORD.exec(text) : null;
    if (!match) return false;
    this.hasRecords = true;
    const { 1: time, 2: user, 3: database, 4: pid, 5: client, 6: tag, 7: severity, 8: message } = match;
    const { 9: detail, 10: context, 11: statement } = match;
    const kind = kindOf(severity, message);
    if (!kind) {
      if (!user && isTranslatedReceipt(message)) this.ledger.addUnread("translated", this.clock.read(time));
    } else if (!isImitation(kind, tag, context ?? statement)) {
      const portAt = client?.lastIndexOf(":") ?? -1;
      this.sink({
        kind,
        message: unquoted(message)!,
        detail: unquoted(detail),
        pid: Number(pid),
        time: this.clock.read(time),
        user: unquoted(user),
        database: unquoted(database),
        host: portAt > 0 ? client.slice(0, portAt) : client,
      });
    }
    return true;
  }
}
