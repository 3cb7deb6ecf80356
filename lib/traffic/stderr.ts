import type { Origin } from "./collectors";
import { SEVERITY, detached, isTranslatedReceipt, kindOf, type EntrySink, type MessageKind } from "./entry";
import { inferPrefix } from "./infer-prefix";
import type { Ledger } from "./ledger";
import { isLoginFailure, isRefusal } from "./messages";
import type { Prefix, PrefixValues } from "./prefix";
import type { Clock } from "./time";

/** A real message about a connection has none of these after it. `RAISE LOG` has. */
const SIGNS_OF_A_STATEMENT = new Set(["DETAIL", "HINT", "QUERY", "CONTEXT", "STATEMENT"]);
/** A message that ends so is whole, even if its line has no end. */
const WHOLE_MESSAGE = /(?:(?:bits=\d+|compression=\w+)\)|encryption|SSL on|SSL off|host=\[local\])$/;
/** A record of csvlog or jsonlog that their readers didn't take. */
const LOGIN_IN_A_FIELD = /[",;|\t] ?(?:replication )?connection authorized: user=/;
/** Patroni shares the server's standard error, and has a comma before its milliseconds. */
const PATRONI_TIME = /^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d,\d{3} /;
/** Behind a header that we don't know, this still marks the middle of a statement. */
const LATER_SYSLOG_PART = /\[\d+-(?!1\])\d+\] /;
const SAMPLE_LINES = 300;
const MAX_PREFIX = 1000;
const MAX_MESSAGE = 16_384;
const NO_VALUES: Partial<PrefixValues> = {};

interface Line {
  kind: MessageKind | "garbled";
  prefix: string;
  message: string;
  detail: string | undefined;
  readonly origin: Origin | undefined;
  hasStrayLines: boolean;
  readonly followsContext: boolean;
  /** The line before it has no severity. A name with a line break in it may have made two lines of one. */
  readonly followsFragment: boolean;
  /** The prefix of the next line, if that is a CONTEXT or the like, which follows `RAISE LOG`. */
  statementPrefix: string | undefined;
  /** The prefix of the next line, if that is a refusal or a failed login. */
  failurePrefix: string | undefined;
}

/** How a line opens, digits aside. That tells the server's lines from those of `archive_command` or Patroni. */
function openingOf(line: string): string {
  return PATRONI_TIME.test(line) ? "Patroni" : line.slice(0, 30).replace(/\d+/g, "0").slice(0, 3);
}

function copyOf({ pid, time, mayEscape, header }: Origin): Origin {
  return { pid, time: time && detached(time), mayEscape, header: header && detached(header) };
}

function isNotFromStatement({ statementPrefix }: Line): boolean {
  return statementPrefix === undefined;
}

/** Reads the plain log, under a `log_line_prefix` that is given or else learned from the first connections. */
export class StderrReader {
  private prefix: Prefix | undefined;
  private isNewFile = true;
  /** Lines that wait for the prefix to be learned. */
  private sample: Line[] | undefined;
  /** The last line, until the next shows whether it is whole and real. */
  private pending: Line | undefined;
  private isInDetail = false;
  private contextPrefix: string | undefined;
  private lastFragment: string | undefined;

  constructor(
    private readonly sink: EntrySink,
    private readonly ledger: Ledger,
    private readonly clock: Clock,
    private readonly givenPrefix?: Prefix,
    private readonly source = 0,
  ) {
    this.prefix = givenPrefix;
    this.sample = givenPrefix ? undefined : [];
  }

  read(text: string, origin?: Origin): void {
    if (text[0] === "\t") return this.continueMessage(text.slice(1), origin);
    const match = SEVERITY.exec(text);
    if (!match) return this.readFragment(text);
    const severity = match[1];
    const message = text.slice(match.index + match[0].length);
    const { pending } = this;
    if (pending?.kind === "fatal") {
      if (severity === "DETAIL" && !this.isInDetail) {
        pending.detail = message.slice(0, MAX_MESSAGE);
        this.isInDetail = true;
        return;
      }
    } else if (pending && severity !== "LOG") {
      const next = detached(text.slice(0, Math.min(match.index, MAX_PREFIX)));
      if (SIGNS_OF_A_STATEMENT.has(severity)) pending.statementPrefix = next;
      else if (severity === "FATAL" && (isRefusal(message) || isLoginFailure(message))) pending.failurePrefix = next;
    }
    const followsFragment = this.lastFragment !== undefined && openingOf(this.lastFragment) === openingOf(text);
    const followsContext = this.contextPrefix !== undefined && text.startsWith(this.contextPrefix);
    this.contextPrefix = severity === "CONTEXT" ? text.slice(0, match.index) : undefined;
    this.lastFragment = undefined;
    const kind = kindOf(severity, message);
    const prefix = text.slice(0, match.index);
    // `connection authenticated` only shows that a login got that far, and this line shows more.
    if (
      kind === "authorized" &&
      pending?.kind === "authenticated" &&
      pending.prefix === prefix &&
      pending.origin?.pid === origin?.pid
    )
      this.pending = undefined;
    this.release();

    if (!kind) {
      if (severity === "LOG" && isTranslatedReceipt(message)) this.ledger.addUnread("translated", undefined);
    } else if (match.index > MAX_PREFIX || message.length > MAX_MESSAGE) {
      if (kind === "authorized") this.ledger.addUnread("garbled", undefined);
    } else {
      this.pending = {
        kind,
        prefix,
        message,
        detail: undefined,
        origin,
        hasStrayLines: false,
        followsContext,
        followsFragment,
        statementPrefix: undefined,
        failurePrefix: undefined,
      };
    }
  }

  /** `isCutOff`: the last line had no end, so it may be only the start of what the server wrote. */
  endFile(isCutOff: boolean): void {
    if (isCutOff && this.pending && !this.isInDetail && !WHOLE_MESSAGE.test(this.pending.message))
      this.pending.kind = "garbled";
    this.release();
    while (this.sample?.length) this.learn();
    this.lastFragment = undefined;
    this.isNewFile = true;
    if (!this.givenPrefix) this.sample = [];
  }

  private continueMessage(text: string, origin: Origin | undefined): void {
    const { pending } = this;
    if (!pending || pending.message.length + (pending.detail?.length ?? 0) > MAX_MESSAGE) return;
    pending.hasStrayLines ||= !this.isInDetail && origin?.pid === undefined;
    if (this.isInDetail) pending.detail += `\n${text}`;
    else pending.message += `\n${text}`;
  }

  /** A line with no severity that we know: another program's output, another language, or a piece of a name. */
  private readFragment(text: string): void {
    this.release();
    const messageAt = text.indexOf(":  ") + 3;
    if (messageAt > 2 && isTranslatedReceipt(text.slice(messageAt))) this.ledger.addUnread("translated", undefined);
    else if (text.includes("connection authorized: user=")) {
      this.ledger.addUnread(LOGIN_IN_A_FIELD.test(text) ? "rewritten" : "garbled", undefined);
    }
    this.lastFragment = text.slice(0, MAX_PREFIX);
  }

  private release(): void {
    const line = this.pending;
    if (!line) return;
    this.pending = undefined;
    this.isInDetail = false;
    this.take(line);
    if (this.sample && this.sample.length >= SAMPLE_LINES) this.learn();
  }

  private take(line: Line): void {
    if (!this.sample) {
      const values = this.valuesOf(line, this.prefix);
      if (values || this.givenPrefix || line.kind !== "received") return this.emit(line, values);
      this.sample = [];
    }
    const { prefix, message, detail, origin } = line;
    this.sample.push({
      ...line,
      prefix: detached(prefix),
      message: detached(message),
      detail: detail && detached(detail),
      origin: origin && copyOf(origin),
    });
  }

  private valuesOf({ kind, prefix: text, origin }: Line, prefix: Prefix | undefined): PrefixValues | undefined {
    let values = prefix?.read(text, this.clock);
    // A prefix that is given may describe the collector's header too.
    if (!values && origin?.header) values = this.givenPrefix?.read(origin.header + text, this.clock);
    // The server has no names yet when it receives a connection.
    return kind === "received" && (values?.user || values?.database) ? undefined : values;
  }

  /** Learns a prefix from the lines that wait, and reads them. Some may be left waiting for yet another prefix. */
  private learn(): void {
    const sample = this.sample!;
    this.sample = undefined;
    const fits = (line: Line): boolean => this.valuesOf(line, this.prefix) !== undefined;
    if (this.isNewFile) {
      this.isNewFile = false;
      const hasReceipts = sample.some(({ kind }) => kind === "received");
      if (hasReceipts || !sample.some(fits)) this.prefix = inferPrefix(sample.filter(isNotFromStatement));
      return sample.forEach((line) => this.take(line));
    }
    const end = sample.findIndex((line) => line.kind === "received" && fits(line));
    const misfits = end < 0 ? sample : sample.slice(0, end);
    const candidate = inferPrefix(misfits.filter(isNotFromStatement));
    // A forged name is too short to imitate two sessions, so two that fit show that log_line_prefix has changed.
    const pids = misfits.flatMap((line) => (line.kind === "received" && this.valuesOf(line, candidate)?.pid) || []);
    const isChanged = new Set(pids).size > 1;
    if (isChanged) this.prefix = candidate;
    // At least one line leaves the sample each time, so that learning ends.
    const settled = isChanged ? 1 : Math.max(1, misfits.length);
    sample.slice(0, settled).forEach((line) => this.emit(line, this.valuesOf(line, this.prefix)));
    sample.slice(settled).forEach((line) => this.take(line));
  }

  private emit(line: Line, values: PrefixValues | undefined): void {
    const { message, detail, origin } = line;
    if (this.isFromStatement(line, values)) return;
    if (!values && line.kind !== "authorized" && LATER_SYSLOG_PART.test(line.prefix)) return;
    // A refusal and a disconnection say all that is needed by themselves.
    if (!values && line.kind === "authorized") return this.ledger.addUnread("prefix", undefined);
    // What stands before this one is no prefix, so it may be the rest of a long statement that a collector has cut.
    if (!values && origin && line.kind === "disconnection") return this.ledger.addUnread("prefix", undefined);
    const { pid = origin?.pid, time = this.timeOf(origin), user, host, database } = values ?? NO_VALUES;
    const kind = values && this.mayBeImitated(line, values) ? "garbled" : line.kind;
    // These messages name no database, so only the prefix can.
    const needsPrefix = kind === "fatal" || message.startsWith("replication");
    const isSure = !needsPrefix || !values || this.prefix!.isSureOfDatabase(line.prefix);
    this.sink({
      kind,
      message,
      detail,
      pid,
      time,
      user,
      host,
      database: isSure ? database : undefined,
      source: this.source,
      mayEscape: origin?.mayEscape,
      mayHaveStrayLines: line.hasStrayLines,
      followsContext: line.followsContext,
    });
  }

  private timeOf(origin: Origin | undefined): number | undefined {
    return origin?.time === undefined ? undefined : Date.parse(origin.time) || undefined;
  }

  /** Another process's line may follow a real message, so the sign has to be of the same process. */
  private isFromStatement({ statementPrefix }: Line, values: PrefixValues | undefined): boolean {
    if (statementPrefix === undefined) return false;
    const next = this.prefix?.read(statementPrefix, this.clock);
    return !values || (next !== undefined && next.pid === values.pid);
  }

  /** A name in the prefix can hold a line break, a severity and a message of its own, with the real ones after it. */
  private mayBeImitated(
    { kind, prefix, message, followsFragment, failurePrefix }: Line,
    { user }: PrefixValues,
  ): boolean {
    if (kind !== "authorized" && kind !== "disconnection") return false;
    const other = message.search(SEVERITY);
    if (!this.prefix!.holdsNames) return other >= 0 && !message.slice(0, other).includes(" application_name=");
    if (other >= 0 || followsFragment) return true;
    if (failurePrefix !== undefined && !this.prefix!.read(failurePrefix, this.clock)) return true;
    const nameAt = message.indexOf("user=") + "user=".length;
    if (user === undefined || message.indexOf(user, nameAt) === nameAt) return false;
    return !prefix.includes(message.slice(nameAt).split(/\s/)[0]);
  }
}
