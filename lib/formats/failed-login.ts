import type { Diagnosis, FailedLogin, Failure } from "../analysis/evaluate/failed-login";
import { identityCheck } from "../analysis/ident/identity-check";
import { acceptsIdentity } from "../analysis/ident/lookup";
import type { Connection, Decision, Gate } from "../analysis/types";
import { fullNameWithSource, placesIn, plural, type Paint } from "../analysis/wording/findings";
import { describeGate, describeInvalid, type GateWords } from "../analysis/wording/gates";
import { quoted } from "../hba/bytes";
import type { Method, Rule } from "../hba/model";
import type { Loaded } from "../sources/source";

/** `line` is null, and `certain` false, unless the login can have come by only one line. */
export interface FailedLoginAnswer extends Decision {
  readonly failure: Failure;
  /** As much as the text and the options tell. */
  readonly connection: Partial<Connection>;
  /** Those by which it may have come. */
  readonly lines: readonly { readonly file: string; readonly line: number; readonly method: Method }[];
  /** Nothing but a wrong password explains it. */
  readonly wrongPassword?: true;
}

const LISTED_LINES = 5;

const LEFT: Readonly<Record<NonNullable<Diagnosis["left"]>, string>> = {
  "wrong-password": "only a wrong password is left: nothing else about the role explains it",
  "wrong-password-or-md5":
    "either the password is wrong, or it came by a scram-sha-256 line, which the role's md5 secret can't pass. " +
    "Add --database and --address to tell which",
  unknown:
    "the cause is unknown: the server says the same where the role is missing, and where its password is wrong, " +
    "unset, too old or of the other kind. Paste the DETAIL of the server's log too, or give --live or a superuser's --catalog",
};

const WRONG_NAME =
  "the client's certificate has another name than the role: clientcert=verify-full fails in the same words. " +
  'The server\'s log then has "certificate validation" just before';

const FAULTS = {
  "no-certificate": {
    cause: "the client showed no certificate",
    fix: "give it sslcert and sslkey, signed by an authority in the server's ssl_ca_file",
  },
  "no-authority": {
    cause: "the server has no authority to check a certificate against",
    fix: "ALTER SYSTEM SET ssl_ca_file = 'root.crt'; SELECT pg_reload_conf(); -- with that file in its data folder",
  },
} as const;

export function failedLoginAnswer(login: FailedLogin, diagnosis: Diagnosis, loaded: Loaded): FailedLoginAnswer {
  const { rules, refusedBy, left, citesOtherLine, mayBeCertificate } = diagnosis;
  const { document, ruleSet } = loaded;
  const lines = rules.map(({ file, line, method }) => ({ file, line, method }));
  const isSole = lines.length === 1 && !citesOtherLine;
  return {
    ...(isSole ? lines[0] : { file: document.file, line: null, method: null }),
    certain: isSole && !document.includes.some(({ unread }) => unread),
    ...(refusedBy && { refusedBy }),
    ...(left === "wrong-password" && !mayBeCertificate && { wrongPassword: true }),
    ...(ruleSet.caveats?.length && { caveats: ruleSet.caveats }),
    failure: login.failure,
    connection: login.connection,
    lines,
  };
}

function heading({ failure, method, connection: { user, database } }: FailedLogin): string {
  const who = user === undefined ? "a client" : `user ${quoted(user)}`;
  const where = database === undefined ? "" : ` for database ${quoted(database)}`;
  const what = failure === "gate" ? "the server turned it away" : `its ${method ? `${method} login` : failure} failed`;
  return `A line matched ${who}${where}, and then ${what}.`;
}

function wordsOf(gate: Gate, { connection, named, fault }: FailedLogin, { catalog }: Loaded): GateWords {
  if (fault === "invalid-database") return describeInvalid(connection.database!);
  // Both limits have one gate, and the message says which it was.
  return describeGate(
    gate,
    gate === "connection-limit" && named ? { [named]: connection[named] } : connection,
    catalog,
  );
}

function verdict(login: FailedLogin, diagnosis: Diagnosis, loaded: Loaded, paint: Paint): string[] {
  const { refusedBy, left, mayBeCertificate } = diagnosis;
  const { fault, failure } = login;
  if (refusedBy) {
    const { cause, fix } = wordsOf(refusedBy, login, loaded);
    return [`${paint("error", `refused (${refusedBy})`)}: ${cause}`, `  fix: ${fix}`];
  }
  if (left === "wrong-password" && mayBeCertificate) return [`either the password is wrong, or ${WRONG_NAME}`];
  const orName = mayBeCertificate ? [`or ${WRONG_NAME}`] : [];
  if (left) return [LEFT[left], ...orName];
  if (fault === "no-certificate" || fault === "no-authority")
    return [FAULTS[fault].cause, `  fix: ${FAULTS[fault].fix}`];
  if (failure !== "outside") return ["the line doesn't accept the client's outside name for this role", ...orName];
  return ["the cause is unknown: an outside service has a say, and only the server's log has its answer", ...orName];
}

/** What the line asks of the client's outside name. */
function identityOn(rule: Rule, { failure, fault, connection }: FailedLogin, loaded: Loaded): string[] {
  const { user, systemUser, memberOf } = connection;
  const { version } = loaded.document;
  const check = identityCheck(rule, version);
  if (!check || user === undefined || fault || failure === "gate" || failure === "password") return [];
  const whose = failure === "certificate" ? "the certificate's name" : "the client's system user";
  const map = check.map === undefined ? undefined : `the map ${quoted(check.map)}`;
  if (systemUser === undefined) {
    const need = map
      ? `one that ${map} lets be ${quoted(user)}. Give --system-user to look it up`
      : `${quoted(user)} too`;
    return [`  ${whose} must be ${need}`];
  }
  const pair = `${quoted(systemUser)} be ${quoted(user)}`;
  const subject = map ?? "with no map the names must be equal, which";
  const { accepted } = acceptsIdentity({ ...loaded, ident: loaded.ident, rule, version, systemUser, user, memberOf })!;
  if (accepted === undefined)
    return [`  it is unknown whether ${subject} lets ${pair}${loaded.ident ? "" : ". Give --ident"}`];
  if (accepted) return [`  ${subject} lets ${pair}. So the server found another name, or hasn't loaded these files`];
  const fix = map
    ? "add that pair to the map, and reload"
    : `connect as ${quoted(systemUser)}, or give the line a map with that pair`;
  return [`  ${subject} doesn't let ${pair}`, `  fix: ${fix}`];
}

function linesOf(login: FailedLogin, { rules, citesOtherLine }: Diagnosis, loaded: Loaded, paint: Paint): string[] {
  const { document, origins } = loaded;
  const otherRules = "so it had other rules than these. Check that this is its file, and that it has been reloaded.";
  const doubt = citesOtherLine ? [`The server's line ${login.matched!.line} isn't this file's, ${otherRules}`] : [];
  if (rules.length === 0) {
    if (document.includes.some(({ unread }) => unread)) return ["It came by no line that could be read from here."];
    return citesOtherLine ? doubt : [`No line here leads to that answer of the server, ${otherRules}`];
  }
  const placeOf = placesIn(document.file, origins);
  const top = { file: document.file, line: null, text: "" };
  const listed = rules
    .slice(0, LISTED_LINES)
    .flatMap((rule) => [
      `it ${rules.length === 1 && !citesOtherLine ? "came" : "may have come"} by ${fullNameWithSource(placeOf(rule), top)}`,
      `    ${paint("quiet", placeOf(rule).text)}`,
      ...identityOn(rule, login, loaded),
    ]);
  const more = rules.length > LISTED_LINES ? [`or by ${plural(rules.length - LISTED_LINES, "more line")}`] : [];
  const hint = rules.length > 1 ? ["Add --user, --database, --address or --transport to narrow that down."] : [];
  return [...listed, ...more, ...hint, ...doubt];
}

export function describeFailedLogin(login: FailedLogin, diagnosis: Diagnosis, loaded: Loaded, paint: Paint): string {
  const next = diagnosis.nextGate && describeGate(diagnosis.nextGate, login.connection, loaded.catalog);
  return [
    `${heading(login)}\n`,
    ...verdict(login, diagnosis, loaded, paint),
    ...linesOf(login, diagnosis, loaded, paint),
    ...(next ? [`once that is mended, it still can't log in: ${next.cause}`, `  fix: ${next.fix}`] : []),
  ].join("\n");
}
