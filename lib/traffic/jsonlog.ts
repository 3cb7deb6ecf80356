import { fromByteString, toByteString } from "../hba/bytes";
import type { JsonObject } from "../hba/json";
import { isImitation, isTranslatedReceipt, kindOf, type EntrySink } from "./entry";
import type { Ledger } from "./ledger";
import type { Clock } from "./time";

const MAX_RECORD = 65_536;

/** The line is a byte string, and so is each value. Only a `\u` escape can bring in a character that is no byte. */
function parseLine(line: string): JsonObject | undefined {
  try {
    if (!line.includes("\\u")) return JSON.parse(line) as JsonObject;
    return JSON.parse(fromByteString(line), (_, value: unknown) =>
      typeof value === "string" ? toByteString(value) : value,
    ) as JsonObject;
  } catch {
    return undefined;
  }
}

/** CloudNativePG logs csvlog's columns, in an object under `record`. It leaves out those that are empty. */
function fromColumns(columns: JsonObject): JsonObject {
  return {
    ...columns,
    timestamp: columns.log_time,
    user: columns.user_name,
    dbname: columns.database_name ?? "",
    pid: columns.process_id,
    remote_host: textOf(columns.connection_from)?.replace(/:\d+$/, ""),
    ps: columns.command_tag,
    statement: columns.query,
  };
}

function textOf(value: unknown): string | undefined {
  return typeof value === "string" ? value : undefined;
}

function isWhole({ session_id: session, timestamp, pid }: JsonObject): boolean {
  return session !== undefined && !!textOf(timestamp) && Number.isSafeInteger(Number(pid));
}

export class JsonlogReader {
  constructor(
    private readonly sink: EntrySink,
    private readonly ledger: Ledger,
    private readonly clock: Clock,
  ) {}

  /** False where the line is no jsonlog record. */
  read(line: string): boolean {
    if (line[0] !== "{" || !line.includes('line_num":')) return false;
    const json = line.length <= MAX_RECORD ? parseLine(line) : undefined;
    const record = json?.record ? fromColumns(json.record as JsonObject) : json;
    if (record && isWhole(record)) this.readRecord(record);
    else if (!line.includes('session_id":')) return false;
    else if (/"ps":"authentication"|"(?:replication )?connection authorized/.test(line)) {
      this.ledger.addUnread("garbled", undefined);
    }
    return true;
  }

  private readRecord(record: JsonObject): void {
    const [message, user] = [textOf(record.message) ?? "", textOf(record.user)];
    const kind = kindOf(textOf(record.error_severity) ?? "", message);
    const time = this.clock.read(record.timestamp as string);
    if (!kind) {
      if (!user && isTranslatedReceipt(message)) this.ledger.addUnread("translated", time);
    } else if (!isImitation(kind, textOf(record.ps), textOf(record.context ?? record.statement))) {
      const [database, host] = [textOf(record.dbname), textOf(record.remote_host)];
      this.sink({ kind, message, detail: textOf(record.detail), pid: Number(record.pid), time, user, database, host });
    }
  }
}
