// Reads the refusals that come after a line has matched: a method's, and those of the gates. As in refusals.ts, no
// message repeats the text. The log's detail quotes the line, secrets and all.
import type { FailedLogin, Failure } from "../analysis/evaluate/failed-login";
import type { Gate } from "../analysis/types";
import type { Method } from "../hba/model";
import { QUOTE, nameIn, withoutDecoration, wrapped } from "./refusals";

interface Message {
  /** `%` is the name. */
  readonly words: string;
  readonly names?: "user" | "database";
  readonly says: Pick<FailedLogin, "failure" | "method" | "gate" | "fault">;
}

const ofMethod = (word: string, failure: Failure, method?: Method): Message => ({
  words: `${word} authentication failed for user %`,
  names: "user",
  says: { failure, method },
});
const ofGate = (gate: Gate, words: string, names?: Message["names"]): Message => ({
  words,
  names,
  says: { failure: "gate", gate },
});

/** From auth_failed in auth.c, and from miscinit.c and postinit.c. */
const MESSAGES: readonly Message[] = [
  ofMethod("password", "password"),
  ofMethod("Peer", "identity", "peer"),
  ofMethod("Ident", "identity", "ident"),
  ofMethod("certificate", "certificate"),
  ofMethod('"trust"', "certificate"),
  ofMethod("LDAP", "outside", "ldap"),
  ofMethod("PAM", "outside", "pam"),
  ofMethod("BSD", "outside", "bsd"),
  ofMethod("RADIUS", "outside", "radius"),
  ofMethod("GSSAPI", "outside", "gss"),
  ofMethod("SSPI", "outside", "sspi"),
  ofMethod("OAuth bearer", "outside", "oauth"),
  {
    words: "connection requires a valid client certificate",
    says: { failure: "certificate", fault: "no-certificate" },
  },
  { words: "client certificates can only be checked if", says: { failure: "certificate", fault: "no-authority" } },
  ofGate("no-role", "role % does not exist", "user"),
  ofGate("nologin", "role % is not permitted to log in", "user"),
  ofGate("connection-limit", "too many connections for role %", "user"),
  ofGate("connection-limit", "too many connections for database %", "database"),
  ofGate("no-replication", "must be superuser or replication role to start walsender"),
  ofGate("no-replication", "permission denied to start WAL sender"),
  ofGate("no-database", "database % does not exist", "database"),
  ofGate("database-closed", "database % is not currently accepting connections", "database"),
  ofGate("no-connect", "permission denied for database %", "database"),
  {
    words: "cannot connect to invalid database %",
    names: "database",
    says: { failure: "gate", gate: "database-closed", fault: "invalid-database" },
  },
];

/** What the server logs of a failed password, and keeps from the client. */
const DETAILS: readonly (readonly [RegExp, Pick<FailedLogin, "gate" | "fault">])[] = [
  [/Role [^\n]{1,400} does\s+not\s+exist\./, { gate: "no-role" }],
  [/has\s+no\s+password\s+assigned/, { gate: "no-password" }],
  [/has\s+an\s+expired\s+password/, { gate: "password-expired" }],
  [/does\s+not\s+have\s+a\s+valid\s+SCRAM/, { gate: "md5-password" }],
  [/Password\s+does\s+not\s+match/, { fault: "wrong-password" }],
  // SCRAM gives no reason for a wrong password, nor any method for a wrong name in the certificate, so the detail starts with the line.
  [/(?:DETAIL:\s+|[,:]")Connection\s+matched/, { fault: "no-reason" }],
];

const CONTEXT = 2_000;
/** A shell may have taken the quotes off. A quote before a blank ends a name, or one would span two messages. */
const NAME =
  `(?:(?<quote>${QUOTE})(?<=["';2])(?<name>(?:(?!\\k<quote>\\s)[^]){1,400}?)\\k<quote>(?![A-Za-z0-9])` +
  "|(?<=\\s)(?<bare>[\\w$@-]+(?:\\.[\\w$@-]+)*))";

function patternOf({ words }: Message): RegExp {
  const [before, after] = words.split("%");
  const start = wrapped(before).replaceAll('"', `(?:${QUOTE})`);
  return new RegExp(after === undefined ? start : `${start}${NAME}${after && `\\s*${wrapped(after)}`}`, "g");
}

/** A statement may fail with the same words, as when it names a role that doesn't exist. */
function isOfStatement(lineStart: string): boolean {
  return /\b(ERROR|NOTICE|STATEMENT)\b(?!.*FATAL)/.test(lineStart);
}

/** The usual prefixes of a log name the user and the database. One counts where it agrees with the message. */
function namesInPrefix(lineStart: string, named: FailedLogin["connection"]): FailedLogin["connection"] {
  const match = /user=([^,\s]+),db=([^,\s]+),|[\s:]([\w$.-]+)@([\w$.-]+)(?: FATAL|:\[\d+\])/.exec(lineStart);
  const [user, database] = match?.slice(1).filter(Boolean) ?? [];
  // Physical replication has no database, whatever the prefix shows.
  if (!match || ["replication", "[unknown]"].includes(database)) return {};
  return (named.user ?? user) === user && (named.database ?? database) === database ? { user, database } : {};
}

/** The log says who the client turned out to be just before it refuses it. */
function systemUserIn(before: string, user: string | undefined): string | undefined {
  const pairs = [
    ...before.matchAll(/provided user name \((.+?)\) and authenticated user name \((.+?)\) do not match/g),
    ...before.matchAll(/for user \\?"+(.+?)\\?"+ authenticated as \\?"+(.+?)\\?"/g),
  ];
  return pairs.findLast(([, provided]) => provided === user)?.[2];
}

function readOne({ names, says }: Message, match: RegExpMatchArray, before: string, after: string): FailedLogin {
  const { quote, name, bare } = match.groups ?? {};
  const named = names ? { [names]: bare ?? nameIn(name, quote) } : {};
  const lineStart = before.slice(before.lastIndexOf("\n") + 1);
  const systemUser = says.failure === "gate" ? undefined : systemUserIn(before, named.user);
  const isLocal = says.method === "peer" || /on socket |\[local\]/.test(lineStart);
  const matched = /Connection\s+matched\s+(?:pg_hba\.conf|file\s.+?)\s+line\s+(\d+):(.*)/.exec(after);
  return {
    ...says,
    ...(says.failure === "password" && DETAILS.find(([pattern]) => pattern.test(after))?.[1]),
    named: names,
    connection: {
      ...namesInPrefix(lineStart, named),
      ...named,
      ...(isLocal && { transport: "local" }),
      ...(systemUser && { systemUser }),
    },
    isOverTcp: /connection to server at /.test(lineStart),
    matched: matched ? { line: Number(matched[1]), text: matched[2] } : undefined,
  };
}

/** Each distinct one in a text, in order. */
export function readFailedLogins(pasted: string): FailedLogin[] {
  const text = withoutDecoration(pasted);
  const found = MESSAGES.flatMap((message) =>
    [...text.matchAll(patternOf(message))].map((match) => ({ message, match, start: match.index })),
  ).sort((a, b) => a.start - b.start);
  const logins = new Map<string, FailedLogin>();
  for (const [at, { message, match, start }] of found.entries()) {
    const before = text.slice(Math.max(start - CONTEXT, found[at - 1]?.start ?? 0), start);
    if (message.says.gate && isOfStatement(before.slice(before.lastIndexOf("\n") + 1))) continue;
    const after = text.slice(start, Math.min(start + CONTEXT, found[at + 1]?.start ?? Infinity));
    const login = readOne(message, match, before, after);
    logins.set(JSON.stringify({ ...login, matched: login.matched?.line }), login);
  }
  return [...logins.values()];
}
