// The readers hold text as byte strings, one character for each byte, since a name keeps the client's own bytes.

export type MessageKind = "received" | "authenticated" | "authorized" | "ready" | "disconnection" | "fatal";

/** A message about a connection, with whatever its log format adds. */
export interface LogEntry {
  /** The last two are messages that may be about a connection, but can't be trusted. */
  readonly kind: MessageKind | "garbled" | "unordered";
  readonly message: string;
  readonly detail: string | undefined;
  readonly pid: number | undefined;
  /** Milliseconds since 1970. */
  readonly time: number | undefined;
  readonly user: string | undefined;
  /** Empty for physical replication. */
  readonly database: string | undefined;
  /** An address, a name or `[local]`. */
  readonly host: string | undefined;
  /** Numbers the machines and containers that a collector names. */
  readonly source?: number;
  /** A name may hold syslog's `#011` for a control character. */
  readonly mayEscape?: boolean;
  /** The message has later lines, which only their place in the log ties to it. */
  readonly mayHaveStrayLines?: boolean;
  /** Its process logged a CONTEXT just before it, which shows `RAISE LOG` where the log runs newest first. */
  readonly followsContext?: boolean;
}

/** A process id, made unique across sources. */
export type ProcessKey = number;

export function processOf({ source, pid }: LogEntry): ProcessKey | undefined {
  return source && pid !== undefined ? source * 2 ** 32 + pid : pid;
}

/** The lines that add to the message before them. */
export const SUPPLEMENTS = new Set(["DETAIL", "HINT", "QUERY", "CONTEXT", "STATEMENT", "LOCATION", "BACKTRACE"]);
export const SEVERITIES = `LOG|FATAL|ERROR|WARNING|NOTICE|INFO|DEBUG|PANIC|${[...SUPPLEMENTS].join("|")}`;
/** The first of these on a line ends the prefix. What follows it may be a statement that holds others. */
export const SEVERITY = new RegExp(`(${SEVERITIES}): {2}(?:[0-9A-Z]{5}: )?`);

export type EntrySink = (entry: LogEntry) => void;

export function kindOf(severity: string, message: string): MessageKind | undefined {
  if (severity === "FATAL") return "fatal";
  if (severity !== "LOG") return undefined;
  if (message.startsWith("disconnection: ")) return "disconnection";
  return CONNECTION_MESSAGE.exec(message)?.[1] as MessageKind | undefined;
}

const CONNECTION_MESSAGE = /^(?:replication )?connection (received|authenticated|authorized|ready): /;

/** In every language, `connection received` is a few words and `host=H port=N`, or `host=[local]`. */
const TRANSLATED_RECEIPT = /^[^="]{5,80}= ?(?:\[local\]|[\w.:%-]+[^="\w]{1,4}[^=" ]{1,24}= ?\d+)$/;

export function isTranslatedReceipt(message: string): boolean {
  return !/^(?:statement|execute|duration)\b/.test(message) && message.length < 200 && TRANSLATED_RECEIPT.test(message);
}

/** V8 keeps a whole chunk of the log alive for as long as a piece of it is, so what is kept is copied. */
export function detached(bytes: string): string {
  // To slice a joined string, V8 first writes it out anew.
  return ` ${bytes}`.slice(1);
}

/**
 * Whether a record of csvlog or jsonlog comes from `RAISE LOG`. `code` is its context or its statement. The command
 * tag is empty throughout where `update_process_title` is off.
 */
export function isImitation(kind: MessageKind, tag: string | undefined, code: string | undefined): boolean {
  if (kind === "fatal") return false;
  if (code) return true;
  return kind !== "disconnection" && kind !== "ready" && !!tag && tag !== "authentication";
}
