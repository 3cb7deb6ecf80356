import { rolesIn } from "../analysis/logins/logins";
import { listSome } from "../analysis/wording/access";
import { quoted } from "../hba/bytes";
import { poolerCaveats } from "../analysis/seen/poolers";
import { listInWords } from "../analysis/wording/connections";
import { LOGICAL } from "../analysis/wording/gates";
import { lookUp } from "../catalog/lookup";
import { describeSkipped } from "../hba/pgbouncer/skipped-lines";
import { namesUnreadFile } from "../hba/read/parse-names";
import { namesMissingFrom, type Audit, type EffectiveAccess } from "./audit";
import { lineName } from "./line";

const LISTED_ROLES = 20;

/** The roles that are listed as refused for a connection limit, and have a way around it. */
function rolesPastLimits({ catalog, logins }: EffectiveAccess): string[] {
  const limited = rolesIn(logins.filter(({ refusedBy }) => refusedBy === "connection-limit"));
  return [...limited].filter((name) => lookUp(catalog).escapesLimits(name)).sort();
}

/** What a report leaves out or can't tell. Every format says it. */
export function caveatsOf({ loaded: { document, ruleSet, catalog }, questions, effective }: Audit): string[] {
  const missing = catalog ? namesMissingFrom(catalog, questions) : [];
  const elsewhere = effective?.superusersElsewhere ?? [];
  const pastLimits = effective ? rolesPastLimits(effective) : [];
  const admitted = questions.traffic?.clients.filter((client) => client.admitted > 0) ?? [];
  const sightings = [...(ruleSet.sessions ?? []), ...admitted.map((connection) => ({ connection }))];
  return [
    elsewhere.length > 0 &&
      `${listSome(elsewhere.map(quoted), LISTED_ROLES)} can log in elsewhere and be a superuser, and so open any database.`,
    pastLimits.length > 0 &&
      `A connection limit of 0 doesn't stop ${listSome(pastLimits.map(quoted), LISTED_ROLES)} from using ${LOGICAL}.`,
    ...document.includes
      .filter(({ unread }) => unread)
      .map(
        (include) =>
          `The include at line ${lineName(include, document)} can't be read from here. Its rules are missing from ` +
          "this report, and they come before those of the lines below it.",
      ),
    document.rules.some(namesUnreadFile) &&
      "An @file that can't be read from here is shown by name. It may hold any names.",
    describeSkipped(document, "the file"),
    document.template && "Values that are known only at deploy are shown by name.",
    missing.length > 0 && `The server has no ${listInWords(missing, "and no")}.`,
    ...poolerCaveats(document.pgBouncer ? [] : sightings),
    ...(ruleSet.caveats ?? []),
    ...(ruleSet.notes ?? []),
    (ruleSet.enforced ?? document).rules.length > document.rules.length &&
      "The logins that a block denies are left out. They come back when it is lifted.",
  ].filter((caveat) => caveat !== false);
}
