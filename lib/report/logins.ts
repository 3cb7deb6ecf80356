import { rolesIn, rolesWithWayIn, type Logins } from "../analysis/logins/logins";
import type { Destination } from "../analysis/logins/names";
import { LOCAL, PLAIN, SSL, type Line } from "../analysis/sets/lines";
import { isBlindTrust } from "../analysis/sets/outcome";
import type { Doubt, Gate } from "../analysis/types";
import { describeEncryption, describeMethod, describeReach, listSome } from "../analysis/wording/access";
import { plural } from "../analysis/wording/findings";
import { cached, groupBy } from "../hba/collections";
import { canBecome, superusersOf } from "../catalog/superusers";
import { printable } from "../hba/bytes";
import type { Audit, EffectiveAccess } from "./audit";
import type { Listing, ListingCell } from "./listings";
import { NO_PASSWORD, type Label, type Matrix, type Way } from "./matrix";

// Effective access in words, ready for either markup.

/** A longer list of names is printed once, under a number. */
const MAX_INLINE = 40;
const LISTED_EXCEPTIONS = 6;

const KEY = [
  "A row holds for each of its roles on each of its databases, and a role may be in several rows. " +
    "Where two ways in overlap, the earlier line decides. Any other login is denied or can't succeed.",
  "A role marked SUPERUSER is one, or can become one. The client must still give the right password, certificate or system user.",
];

const REFUSALS: Readonly<Record<Gate, string>> = {
  "not-listening": "The server doesn't listen for the line's addresses",
  "ssl-off": "The line needs SSL, which is off",
  "no-role": "The role doesn't exist",
  "no-password": "The line asks for a password, and the role has none",
  "password-expired": "The password has expired",
  "md5-password": "The line asks for SCRAM, and the role has an md5 password",
  nologin: "The role is NOLOGIN",
  "connection-limit": "The role or the database has a connection limit of 0",
  "no-replication": "The role lacks REPLICATION",
  "no-database": "The database doesn't exist",
  "database-closed": "The database takes no connections",
  "no-connect": "The role lacks CONNECT",
};

const CONDITIONS: Readonly<Record<Doubt, string>> = {
  "server-settings": "if the server listens for it",
  "password-kind": "if the role has a password that fits",
  "outside-service": "if the outside service agrees",
  "connection-limit": "within a connection limit",
  "login-trigger": "if the login trigger lets it",
};

function describeRoute({ line, transports, isLoopbackOnly, exceptions }: Logins, possible: number): string {
  if (transports === LOCAL) return "on the local socket";
  const describeException = (other: Line): string =>
    `${describeReach(other.reach)} ${describeEncryption(other.transports & transports, transports)}`.trimEnd();
  return [
    `from ${describeReach(line.reach)} ${describeEncryption(transports, possible)}`.trimEnd(),
    exceptions.length > 0 && `except ${listSome([...new Set(exceptions.map(describeException))], LISTED_EXCEPTIONS)}`,
    isLoopbackOnly && "but the server listens on loopback alone",
  ]
    .filter(Boolean)
    .join(", ");
}

function wayOf(logins: Logins, possible: number): Way {
  const { line, isSure, doubts } = logins;
  const conditions = [
    ...(isSure ? [] : ["if the line's unknown names match"]),
    ...doubts.map((each) => CONDITIONS[each]),
  ];
  return {
    kind: isBlindTrust(line) ? "trusted" : "admitted",
    how: isBlindTrust(line) ? NO_PASSWORD : describeMethod(line),
    from: [describeRoute(logins, possible), ...conditions].join(", "),
    lines: [line.position],
    isOwn: true,
  };
}

/** Gives long lists of names their numbers. */
class NameLists {
  private readonly lists = new Map<string, { title: string; names: string[] }>();

  labelOf(given: readonly string[], noun: string, words = ""): Label {
    const names = given.map(printable);
    if (names.length <= MAX_INLINE) return { words, names };
    const key = JSON.stringify([noun, names]);
    const { title } = cached(this.lists, key, () => ({ title: `list ${this.lists.size + 1}`, names }));
    return { words: `${words} the ${plural(names.length, noun)} of ${title}, below`.trim(), names: [] };
  }

  listing(): Listing | undefined {
    const rows = [...this.lists.values()].map(({ title, names }): ListingCell[] => [title, { words: "", names }]);
    if (rows.length === 0) return undefined;
    return { id: "lists", title: "Lists of names", remarks: [], headings: ["List", "Names"], narrow: [0], rows };
  }
}

function databasesLabel(databases: readonly Destination[], lists: NameLists): Label {
  const names = databases.filter((name) => name !== null);
  const words = names.length === databases.length ? "" : `physical replication${names.length > 0 ? ", and" : ""}`;
  return lists.labelOf(names, "database", words);
}

function matrixOf({ catalog, logins }: EffectiveAccess, transports: number, lists: NameLists): Matrix {
  // Without SSL, to say that a line is for clients without it would be no news.
  const possible = catalog.ssl === "off" && transports & PLAIN ? transports & ~SSL : transports;
  // An unread include has no row, since nothing is known of it. The summary says so.
  const open = logins.filter(({ refusedBy, line }) => !refusedBy && line.rule);
  const rows = [...groupBy(open, ({ users, databases }) => JSON.stringify([users, databases])).values()];
  return {
    title: "Who can log in",
    isGrid: true,
    hasLongLabels: true,
    key: KEY,
    rowHeadings: ["Roles", "Databases"],
    columns: [{ words: "Ways in", names: [] }],
    rows: rows
      .sort(([a], [b]) => Number(b.areSuperusers) - Number(a.areSuperusers))
      .map((ways) => {
        const [{ users, databases, areSuperusers }] = ways;
        return {
          labels: [lists.labelOf(users, "role", areSuperusers ? "SUPERUSER:" : ""), databasesLabel(databases, lists)],
          cells: [{ ways: ways.map((each) => wayOf(each, possible)), remark: "" }],
        };
      }),
  };
}

function isAlwaysClosed(databases: readonly Destination[]): boolean {
  return databases.every((name) => name === "template0");
}

/** Names are given only where the report is about a few, so that nobody takes them for roles with access. */
function listRefusals({ logins }: EffectiveAccess, withNames: boolean, lists: NameLists): Listing | undefined {
  const rows = Object.entries(REFUSALS).flatMap(([gate, words]): ListingCell[][] => {
    const refused = logins.filter(({ refusedBy, databases }) => refusedBy === gate && !isAlwaysClosed(databases));
    if (refused.length === 0) return [];
    if (!withNames) return [[words, plural(rolesIn(refused).size, "role")]];
    return [...groupBy(refused, (each) => JSON.stringify(each.users)).values()].map((alike) => [
      words,
      lists.labelOf(alike[0].users, "role"),
      databasesLabel([...new Set(alike.flatMap(({ databases }) => databases))], lists),
    ]);
  });
  if (rows.length === 0) return undefined;
  const remark =
    "A line admits these to some database, and something else refuses them. One statement or setting can change that.";
  return {
    id: "refused",
    title: "Logins that can't succeed",
    remarks: [remark, ...(withNames ? [] : ["--user shows them for a role, and --format json for all."])],
    headings: withNames ? ["Why", "Roles", "Databases"] : ["Why", "Roles"],
    narrow: withNames ? [] : [1],
    rows,
  };
}

/** Of the roles that may get in. What any other can become matters to nobody. */
function listBecoming({ catalog, logins, superusersElsewhere }: EffectiveAccess, lists: NameLists): Listing {
  const superusers = superusersOf({ catalog });
  const roles = [...rolesWithWayIn(logins), ...superusersElsewhere].sort();
  const powers = roles
    .map((name) => ({ name, way: superusers.get(name), becomes: canBecome(catalog, name) }))
    .filter(({ way, becomes }) => way !== undefined || becomes.length > 0)
    .sort((a, b) => Number(b.way !== undefined) - Number(a.way !== undefined));
  const rows = [...groupBy(powers, ({ way, becomes }) => JSON.stringify([way, becomes])).values()].map((alike) => {
    const [{ way, becomes }] = alike;
    const names = alike.map(({ name }) => name);
    return [lists.labelOf(names, "role"), way ? "any role" : lists.labelOf(becomes, "role"), way ?? "no"];
  });
  return {
    id: "becoming",
    title: "Who can become what",
    remarks: ["These roles can log in, and then SET ROLE. The rules aren't consulted again."],
    headings: ["Roles", "Can become", "Superuser"],
    rows,
  };
}

/** The parts of a report that need a catalog. `names` goes at the end. */
export function describeLogins(
  effective: EffectiveAccess,
  { analysis, questions }: Audit,
): { matrix: Matrix; listings: (Listing | undefined)[]; names: Listing | undefined } {
  const lists = new NameLists();
  const matrix = matrixOf(effective, analysis.world.transports, lists);
  const listings = [listBecoming(effective, lists), listRefusals(effective, questions.users !== undefined, lists)];
  return { matrix, listings, names: lists.listing() };
}

export function summariseLogins({ roles, logins }: EffectiveAccess): string {
  const superusers = rolesWithWayIn(logins.filter(({ areSuperusers }) => areSuperusers));
  return `Roles with a way in: ${rolesWithWayIn(logins).size} of ${roles.length}. Of those, superusers or able to become one: ${superusers.size}.`;
}
