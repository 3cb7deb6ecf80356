// Logs that a service keeps as JSON, with the server's stderr text in one field: Cloud SQL's, and `journalctl -o json`.

import { fromByteString, toByteString } from "../hba/bytes";
import { asObject } from "../hba/json";
import type { Collected } from "./collectors";

interface ExportedEntry {
  readonly textPayload?: unknown;
  readonly timestamp?: unknown;
  readonly resource?: { readonly labels?: unknown };
  /** A list of bytes where the text isn't printable. */
  readonly MESSAGE?: unknown;
  readonly SYSLOG_IDENTIFIER?: string;
  readonly _HOSTNAME?: string;
  readonly _PID?: string;
  readonly __REALTIME_TIMESTAMP?: string;
}

/** Undefined where the line is no whole entry of either. */
export function readExportedEntry(line: string): Collected | undefined {
  if (line[0] !== "{" || !/"(?:textPayload|MESSAGE)" ?:/.test(line)) return undefined;
  try {
    const entry = JSON.parse(fromByteString(line)) as ExportedEntry;
    return typeof entry.textPayload === "string" ? fromCloudSql(entry, entry.textPayload) : fromJournal(entry);
  } catch {
    return undefined;
  }
}

function fromCloudSql({ resource, timestamp }: ExportedEntry, text: string): Collected {
  return {
    // The labels of one instance come in any order.
    source: JSON.stringify(Object.entries(asObject(resource?.labels)).sort()),
    time: typeof timestamp === "string" ? timestamp : undefined,
    text: toByteString(text),
  };
}

function fromJournal({ MESSAGE: message, ...entry }: ExportedEntry): Collected {
  return {
    source: `${entry._HOSTNAME} ${entry.SYSLOG_IDENTIFIER}`,
    pid: Number(entry._PID) || undefined,
    time: new Date(Number(entry.__REALTIME_TIMESTAMP) / 1000).toISOString(),
    text: Buffer.from((message ?? "") as string).toString("latin1"),
  };
}

/** Lists of objects, as gcloud prints, pages of Cloud Logging's API, or objects spread over many lines, as jq prints. */
export const SPREAD_JSON = /^(?:\s|\[\]|\{\})*(?:\[\s*\{\s*"|\{\s*\n\s*"|\{\s*"(?:entries|nextPageToken)")/;

/** Each page of the API has its list under this key. */
const PAGE_KEY = /"entries"\s*:\s*$/;
const PAGE_KEY_ROOM = 32;

/** How journalctl's export, verbose, json-seq and json-sse start. In the first two, a statement could pass for a login. */
export const OTHER_JOURNAL_FORM = /^(?:-- .*\n)*(?:__CURSOR=|\w{3} [\d-]{10} \S+ \S+ \[s=|(?:\x1e|data: )\{")/;

/** The heading of what Cloud Logging's console downloads as CSV. */
export const CSV_EXPORT = /^(?:[\w."/-]+,)+"?textPayload"?[,\r\n]/;

/** Rewrites such JSON, piece by piece, to one object a line. */
export class JsonLines {
  private depth = 0;
  private isInString = false;
  private isEscaped = false;
  /** The end of the pieces before. */
  private tail = "";

  convert(piece: string): string {
    let lines = "";
    let start = 0;
    for (let at = 0; at < piece.length; at++) {
      const character = piece[at];
      if (this.isInString) {
        this.isInString = this.isEscaped || character !== '"';
        this.isEscaped = !this.isEscaped && character === "\\";
      } else if (character === '"') this.isInString = true;
      else if (character === "{" && this.depth++ === 0) start = at;
      else if (character === "}" && this.depth > 0 && --this.depth === 0) {
        lines += `${piece.slice(start, at + 1).replaceAll("\n", "")}\n`;
      } else if (character === "[" && this.depth === 1 && PAGE_KEY.test(this.textBefore(piece, at))) {
        // The page is no entry, and each object in its list is one.
        this.depth = 0;
        lines += "\n";
      }
    }
    this.tail = this.textBefore(piece, piece.length);
    return this.depth > 0 ? lines + piece.slice(start).replaceAll("\n", "") : lines;
  }

  private textBefore(piece: string, at: number): string {
    return (this.tail + piece.slice(Math.max(at - PAGE_KEY_ROOM, 0), at)).slice(-PAGE_KEY_ROOM);
  }
}
