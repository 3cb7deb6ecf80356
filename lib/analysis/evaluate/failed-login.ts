// Works back from a login that a line let through, and that then failed. Its message names only a part of it.
import { lookUp } from "../../catalog/lookup";
import type { Catalog } from "../../catalog/types";
import { quoted, truncateName } from "../../hba/bytes";
import { InputError } from "../../hba/errors";
import { parsePlainIp } from "../../hba/ip";
import type { HbaDocument, Item, Method, Rule } from "../../hba/model";
import { ALL, REPLICATION } from "../../hba/read/parse-names";
import { LineIndex } from "../search/line-index";
import { findWitness } from "../search/search";
import { someEntry, someEntryOverlapping } from "../sets/entries";
import { ANYWHERE, LOCAL, SSL, TCP, TRANSPORT_BITS, linesOf, reachOf, type Box, type Line } from "../sets/lines";
import { DENIED, needsCertificate, outcomeOf } from "../sets/outcome";
import { World } from "../sets/world";
import type { Connection, Facts, Gate } from "../types";
import { databaseGate, passwordGate, roleGate, usesPassword } from "./gates";

/** What said no. `identity`: peer or ident. `outside`: a service such as LDAP. `gate`: what follows authentication. */
export type Failure = "password" | "identity" | "certificate" | "outside" | "gate";

export interface FailedLogin {
  readonly failure: Failure;
  /** Where only one has such a message. */
  readonly method?: Method;
  /** Where the server itself names it. */
  readonly gate?: Gate;
  /** `no-reason`: the log's detail gives none, as it does for every fault of the role. */
  readonly fault?: "wrong-password" | "no-reason" | "no-certificate" | "no-authority" | "invalid-database";
  /** As much as is known of it. */
  readonly connection: Partial<Connection>;
  /** The field that the message itself names. */
  readonly named?: "user" | "database";
  readonly isOverTcp?: boolean;
  /** The line that the log cites. Its text may hold secrets. */
  readonly matched?: { readonly line: number; readonly text: string };
}

export interface Diagnosis {
  /** The lines by which it may have come. */
  readonly rules: readonly Rule[];
  /** The log cites a line that these rules don't have there. */
  readonly citesOtherLine: boolean;
  readonly refusedBy?: Gate;
  /** Of a failed password that no gate surely explains: what is left. */
  readonly left?: "wrong-password" | "wrong-password-or-md5" | "unknown";
  /** A right password fails in the same words, where the certificate has another name than the role. */
  readonly mayBeCertificate?: boolean;
  /** What would stop it once its method said yes. */
  readonly nextGate?: Gate;
}

function boxOfLogin({ connection, isOverTcp, failure }: FailedLogin, { version }: HbaDocument): Box {
  const { transport, user, database, replication, address } = connection;
  const named = (value: string): Item[] => [{ kind: "name", value: truncateName(value) }];
  const bits = address === undefined ? undefined : parsePlainIp(address.replace(/%.+$/, ""));
  if (address !== undefined && bits === undefined)
    throw new InputError(`${quoted(address)} isn't one IP address. Write it like 10.1.2.3 or 2001:db8::1.`);
  const possible = failure === "certificate" ? SSL : isOverTcp || bits ? TCP : TCP | LOCAL;
  return {
    transports: transport ? TRANSPORT_BITS[transport] : possible,
    databases: replication ? [REPLICATION] : database === undefined ? [ALL, REPLICATION] : named(database),
    users: user === undefined ? [ALL] : named(user),
    reach: bits ? reachOf({ kind: "network", value: address!, bits }, version) : ANYWHERE,
  };
}

function canFailSo(line: Line, { failure, method }: FailedLogin): boolean {
  const { rule, outcome } = line;
  if (!rule || outcome === DENIED) return false;
  if (failure === "password") return usesPassword(rule.method);
  if (failure === "certificate") return needsCertificate(line);
  return method === undefined || outcome.method === method;
}

/** The lines that can fail so, and that decide some connection of which all that is known is true. */
function possibleRules(login: FailedLogin, document: HbaDocument, facts: Facts): Rule[] {
  const [lines, box] = [linesOf(document), boxOfLogin(login, document)];
  const world = new World(document.file, document.version, [...lines, box], facts);
  const index = new LineIndex(world, lines);
  const around = (): Line[] => index.overlapping(box);
  const decidesSome = (line: Line): boolean =>
    someEntry(box, world, around, (entry) =>
      someEntryOverlapping(
        line,
        entry,
        world,
        around,
        (own) => !!findWitness(world, [entry, own], index.blocker(line.position)),
      ),
    );
  const candidates = around().filter((line) => canFailSo(line, login) && decidesSome(line));
  return candidates.sort((a, b) => a.position - b.position).map(({ rule }) => rule!);
}

/** Each format of log escapes the line in its own way. */
function citedRule({ matched }: FailedLogin, { rules }: HbaDocument): Rule | undefined {
  const bare = (text: string): string => text.replace(/\\t|[\s"\\]/g, "");
  return matched && rules.find(({ line, text }) => line === matched.line && bare(matched.text).startsWith(bare(text)));
}

function judgePassword(
  { fault, connection: { user = "" } }: FailedLogin,
  rules: readonly Rule[],
  { document, catalog }: { document: HbaDocument; catalog?: Catalog },
): Pick<Diagnosis, "refusedBy" | "left"> {
  if (fault === "wrong-password" || fault === "no-reason") return { left: "wrong-password" };
  if (!catalog) return { left: "unknown" };
  const role = lookUp(catalog).roles.get(truncateName(user));
  if (!role) return { refusedBy: "no-role" };
  const refusedBy = passwordGate(role, "password");
  if (refusedBy) return { refusedBy };
  if (role.password !== "md5") return { left: role.password === "unknown" ? "unknown" : "wrong-password" };
  const scramRules = rules.filter(({ method }) => method === "scram-sha-256");
  const knowsLines = rules.length > 0 && !document.includes.some(({ unread }) => unread);
  if (knowsLines && scramRules.length === rules.length) return { refusedBy: "md5-password" };
  return { left: knowsLines && scramRules.length === 0 ? "wrong-password" : "wrong-password-or-md5" };
}

function checksCertificateName(rule: Rule, { version }: HbaDocument): boolean {
  return outcomeOf(rule, version).options.some(({ name, value }) => name === "clientcert" && value === "verify-full");
}

function gateAfterMethod({ user, database, replication }: Partial<Connection>, catalog: Catalog): Gate | undefined {
  if (user === undefined) return undefined;
  const role = lookUp(catalog).roles.get(truncateName(user));
  if (!role) return "no-role";
  // With no database, it may be a standby, which no connection limit binds.
  if (database === undefined && !replication) return role.login ? undefined : "nologin";
  const gate = roleGate(catalog, role.name, undefined, replication === true);
  return gate ?? (replication ? undefined : databaseGate(catalog, role, truncateName(database!)));
}

/** The server's own word comes before the catalog's, which may be older. */
export function diagnose(login: FailedLogin, document: HbaDocument, facts: Facts): Diagnosis {
  const { catalog } = facts;
  const cited = citedRule(login, document);
  const rules = cited ? [cited] : possibleRules(login, document, facts);
  const lines = { rules, citesOtherLine: login.matched !== undefined && !cited };
  if (login.gate) return { ...lines, refusedBy: login.gate };
  const verdict = login.failure === "password" ? judgePassword(login, rules, { document, catalog }) : {};
  if (verdict.refusedBy) return { ...lines, ...verdict };
  const isUnexplained = login.failure !== "certificate" && login.fault !== "wrong-password";
  return {
    ...lines,
    ...verdict,
    mayBeCertificate: isUnexplained && rules.some((rule) => checksCertificateName(rule, document)),
    nextGate: catalog && gateAfterMethod(login.connection, catalog),
  };
}
