import { EarlyEntries } from "./early-entries";
import { detached, processOf, type LogEntry, type ProcessKey } from "./entry";
import type { UnreadCause } from "./gaps";
import type { Ledger } from "./ledger";
import { createLogin, hostOfReceipt, isLoginFailure, isRefusal, isStartupFailure, type Login } from "./messages";
import { readAuthorized, readDisconnection, readFailure, readRefusal } from "./messages";
import type { Outcome } from "./tally";

/** A session is counted and forgotten when it ends, or once up to twice this many later ones may be open. */
const REMEMBERED_SESSIONS = 8192;
/** Of hosts, and of the messages of logins. */
const REMEMBERED_TEXTS = 4096;
/** The most that `authentication_timeout` can be. A process id that comes back later is another session's. */
const LONGEST_LOGIN = 600_000;
/** How far a clock may be set back within a session. An entry from further back is an earlier session's. */
const CLOCK_STEP = 5000;
const HOST = /^(?:\[local\]|[\w.:%-]{1,255})$/;

interface Session {
  readonly process: ProcessKey | undefined;
  stage: "received" | "authenticated" | "authorized" | "counted";
  host: string | undefined;
  login: Login | undefined;
  time: number | undefined;
  /** Another program added text to `connection received`, so it may have added some to the names too. */
  isRewritten: boolean;
}

interface KnownLogin {
  readonly user: string | undefined;
  readonly database: string | undefined;
  readonly login: Login | undefined;
}

/** Ties together the messages of each server process, and counts each connection once. */
export class Sessions {
  private recent = new Map<ProcessKey, Session>();
  private older = new Map<ProcessKey, Session>();
  private readonly early = new EarlyEntries((entry, mayBeCounted) =>
    this.readInOrder(entry, this.openSessionOf(entry), mayBeCounted),
  );
  /** Those of the log's last lines, whose clients may have logged in after it ends. */
  private lastReceived: Session[] = [];
  private latestEarlyTime = 0;
  private readonly logins = new Map<string, KnownLogin>();
  private readonly hosts = new Map<string, string>();

  constructor(private readonly ledger: Ledger) {}

  read(entry: LogEntry): void {
    const process = processOf(entry);
    const isReceipt = entry.kind === "received";
    if (isReceipt && process !== undefined) this.early.releaseOlderThan(process, entry.time ?? 0);
    const session = this.openSessionOf(entry);
    const isEarly = process !== undefined && (this.early.has(process) || !this.hasReadWhatPrecedes(entry, session));
    if (isEarly) this.latestEarlyTime = Math.max(this.latestEarlyTime, entry.time ?? 0);
    if (!isReceipt && this.lastReceived.length > 0) this.lastReceived = [];
    if (isEarly) this.early.add(process, entry, this.older.size > 0);
    else this.readInOrder(entry, session, process === undefined);
  }

  private hasReadWhatPrecedes({ kind }: LogEntry, session: Session | undefined): boolean {
    if (!session) return kind === "received";
    return kind !== "disconnection" || session.stage === "authorized" || !this.ledger.hasAuthorizations;
  }

  private readInOrder(entry: LogEntry, session: Session | undefined, mayBeCounted: boolean): void {
    const { kind, pid, time } = entry;
    if (kind === "fatal") return this.readFatal(entry, session);
    if (kind === "garbled" || kind === "unordered") return this.giveUp(kind, entry, session);
    this.ledger.noteTime(time, false);
    if (kind === "disconnection") return this.readEnd(entry, session, mayBeCounted);
    if (kind === "authorized") return this.readLogin(entry, session);
    if (pid === undefined) return;
    if (kind === "received") this.readReceipt(entry, session);
    else if (kind === "authenticated" || session?.stage !== "authorized")
      this.resume(entry, session).stage = "authenticated";
  }

  /** Counts what is still open. */
  close(): void {
    // The last lines of a log that runs newest first are its start.
    const unfinished = this.lastReceived.filter(
      ({ stage, time = Infinity }) => stage === "received" && time >= this.latestEarlyTime,
    );
    for (const session of unfinished) session.stage = "authenticated";
    this.early.close();
    for (const session of [...this.older.values(), ...this.recent.values()]) this.count(session);
  }

  private openSessionOf(entry: LogEntry): Session | undefined {
    const process = processOf(entry);
    const session = process === undefined ? undefined : (this.recent.get(process) ?? this.older.get(process));
    if (!session || session.stage === "counted") return undefined;
    return (entry.time ?? Infinity) < (session.time ?? 0) - CLOCK_STEP ? undefined : session;
  }

  private begin(entry: LogEntry, host: string | undefined, previous: Session | undefined): Session {
    if (previous) this.count(previous);
    const process = processOf(entry);
    const session: Session = {
      process,
      stage: "received",
      host: this.validHost(host),
      login: undefined,
      time: entry.time,
      isRewritten: false,
    };
    if (process === undefined) return session;
    if (this.recent.size === REMEMBERED_SESSIONS) {
      for (const old of this.older.values()) this.count(old);
      [this.older, this.recent] = [this.recent, new Map<ProcessKey, Session>()];
    }
    const replaced = this.recent.get(process);
    if (replaced) this.count(replaced);
    this.recent.set(process, session);
    return session;
  }

  /** The session that is logging in, or a new one where its first lines are missing. */
  private resume(entry: LogEntry, session: Session | undefined): Session {
    return session && isLoggingIn(session, entry) ? session : this.begin(entry, entry.host, session);
  }

  private count(session: Session, outcome: Outcome = "admitted"): void {
    const { stage, login, host, time, process } = session;
    if (stage === "counted") return;
    session.stage = "counted";
    if (session.isRewritten) this.ledger.addUnread("rewritten", time);
    else if (stage === "received") this.ledger.addAbandoned(time);
    else if (stage === "authenticated") this.ledger.addUnread("noAuthorization", time);
    else if (!login) this.ledger.addUnread("garbled", time);
    else if (!host) this.ledger.addUnread(process === undefined ? "untied" : "noReceipt", time);
    else this.ledger.add(login, host, outcome, time);
  }

  /** Ends the login that `entry` is about. A session that had got further is an earlier one with the same process id. */
  private endLogin(entry: LogEntry, session: Session | undefined): string | undefined {
    if (!session || !isLoggingIn(session, entry)) return this.validHost(entry.host);
    session.stage = "counted";
    return session.host;
  }

  private giveUp(cause: UnreadCause, entry: LogEntry, session: Session | undefined): void {
    this.endLogin(entry, session);
    this.ledger.addUnread(cause, entry.time);
  }

  private readReceipt(entry: LogEntry, previous: Session | undefined): void {
    const host = hostOfReceipt(entry.message);
    const session = this.begin(entry, host, previous);
    session.isRewritten = host === undefined;
    if (this.lastReceived.length < REMEMBERED_SESSIONS) this.lastReceived.push(session);
  }

  private readLogin(entry: LogEntry, previous: Session | undefined): void {
    const session = this.resume(entry, previous);
    session.stage = "authorized";
    session.login = this.loginOf(entry);
    session.time = entry.time;
    this.ledger.hasAuthorizations = true;
    // No later line can be tied to it.
    if (session.process === undefined) this.count(session);
  }

  private readFatal(entry: LogEntry, session: Session | undefined): void {
    const { message, time } = entry;
    const wasRefused = isRefusal(message);
    if (!wasRefused && !isLoginFailure(message)) return;
    this.ledger.noteTime(time, true);
    if (wasRefused) {
      const refusal = readRefusal(entry);
      const host = this.validHost(refusal?.host);
      if (!refusal || !host) return this.giveUp("garbled", entry, session);
      this.endLogin(entry, session);
      return this.ledger.add(refusal.login, host, "refused", time);
    }
    if (session?.stage === "authorized" && isStartupFailure(message) && isSoonAfter(session, entry)) {
      return this.count(session, "failed");
    }
    const host = this.endLogin(entry, session);
    const login = readFailure(entry);
    if (login && host) this.ledger.add(login, host, "failed", time);
    else this.ledger.addUnread("anonymousFailure", time);
  }

  private readEnd(entry: LogEntry, session: Session | undefined, mayBeCounted: boolean): void {
    if (session?.process !== undefined) this.recent.delete(session.process);
    const isCounted = session?.stage === "authorized" && session.login !== undefined && session.host !== undefined;
    if (session?.isRewritten || (isCounted && session.login!.readings[0].database !== undefined))
      return this.count(session);

    const end = readDisconnection(entry);
    const host = this.validHost(end?.host);
    if (!end || !host) {
      this.giveUp("garbled", entry, session);
      return session && this.count(session);
    }
    if (session?.stage === "authorized" && session.login) {
      // This is the first line to tell logical from physical replication, or to give the address.
      const [reading] = session.login.readings;
      const named = end.login.readings.find(({ user }) => user === reading.user);
      if (named && reading.database === undefined) {
        session.login = createLogin([{ ...reading, database: named.database }], true, true);
      }
      session.host ??= host;
      return this.count(session);
    }
    if (session) session.stage = "counted";
    if (!session && mayBeCounted) this.ledger.addEndOfSession(end.login, host, entry.time);
    else this.ledger.add(end.login, host, "admitted", entry.time);
  }

  /** A copy that is safe to keep, and the same one for each connection from the host. */
  private validHost(host: string | undefined): string | undefined {
    if (host === undefined) return undefined;
    const known = this.hosts.get(host);
    if (known !== undefined || !HOST.test(host)) return known;
    if (this.hosts.size >= REMEMBERED_TEXTS) this.hosts.clear();
    const copy = detached(host);
    this.hosts.set(copy, copy);
    return copy;
  }

  /** A client logs the same message each time, so each is taken apart once. */
  private loginOf(entry: LogEntry): Login | undefined {
    const { message, user, database } = entry;
    const known = this.logins.get(message);
    if (known && known.user === user && known.database === database) return known.login;
    const login = readAuthorized(entry);
    if (this.logins.size >= REMEMBERED_TEXTS) this.logins.clear();
    if (message.length < 1000) {
      this.logins.set(detached(message), {
        user: user && detached(user),
        database: database && detached(database),
        login,
      });
    }
    return login;
  }
}

function isSoonAfter(session: Session, { time }: LogEntry): boolean {
  return time === undefined || session.time === undefined || Math.abs(time - session.time) <= LONGEST_LOGIN;
}

function isLoggingIn(session: Session, entry: LogEntry): boolean {
  return session.stage !== "authorized" && isSoonAfter(session, entry);
}
