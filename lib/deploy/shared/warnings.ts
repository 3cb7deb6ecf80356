import { MAX_STRANDING_LINES, strandedMd5Roles } from "../../analysis/evaluate/md5-roles";
import { missingNames } from "../../analysis/findings/unknown-name";
import { listNames } from "../../analysis/wording/connections";
import type { Catalog } from "../../catalog/types";
import { quoted } from "../../hba/bytes";
import type { IdentDocument, Rule } from "../../hba/model";
import type { Survey } from "../postgres/server";
import { advisory } from "./advisory";
import { cutOffSessions } from "./cut-off";
import { asksForCertificate, lacksMap, mapOf, places } from "./demands";
import type { ParsedFiles } from "./parsed-files";

const LISTED_NAMES = 20;

/** What only this server can tell about rules that are valid in themselves. A check that can't finish says so. */
export function serverWarnings(rules: ParsedFiles, survey: Survey): string[] {
  const { hba, ident } = rules;
  const unfinished: string[] = [];
  const attempt = (what: string, find: () => string[]): string[] =>
    advisory(what, find, (warning) => unfinished.push(warning)) ?? [];
  const warnings = [
    ...attempt("the search for sessions that could not reconnect", () => cutOffSessions(rules, survey)),
    ...attempt("the search for md5 secrets that can't pass", () => md5Secrets(rules, survey)),
    ...unknownNames(hba.rules, survey.catalog, "role", "users"),
    ...unknownNames(hba.rules, survey.catalog, "database", "databases"),
    ...unknownMaps(hba.rules, ident),
    ...sslSettings(hba.rules, survey),
  ];
  return [...new Set([...warnings, ...unfinished])];
}

function md5Secrets({ hba }: ParsedFiles, survey: Survey): string[] {
  return [...strandedMd5Roles(hba, survey.catalog)].map(([role, rules]) => {
    const lines = `${rules.length > 1 ? "lines" : "line"} ${places(rules)}`;
    const more = rules.length === MAX_STRANDING_LINES ? ", or any later one" : "";
    return (
      `role ${quoted(role)} has an md5 secret, which can't pass the scram-sha-256 ${lines}${more}. ` +
      "Set its password again with password_encryption = 'scram-sha-256'."
    );
  });
}

/** One line for all: an apply that also creates roles may not have come to them yet. */
function unknownNames(rules: readonly Rule[], catalog: Catalog, what: string, field: "users" | "databases"): string[] {
  const namesIn = (rule: Rule): string[] => missingNames(rule, catalog)[field].map(({ value }) => value);
  const naming = rules.filter((rule) => namesIn(rule).length > 0);
  const names = [...new Set(naming.flatMap(namesIn))];
  if (names.length === 0) return [];
  const verb = names.length === 1 ? "doesn't" : "don't";
  return [`${listNames(what, names, LISTED_NAMES)} ${verb} exist on this server (${places(naming)}).`];
}

/** A pg_ident.conf that we deploy has passed the check. This is for the one that the server already has. */
function unknownMaps(rules: readonly Rule[], ident: IdentDocument | undefined): string[] {
  return rules.flatMap((rule) => {
    const map = mapOf(rule);
    if (map === undefined || !lacksMap(ident, map)) return [];
    return `the map ${quoted(map)} isn't in this server's pg_ident.conf, so nobody can log in by ${places([rule])}.`;
  });
}

function sslSettings(rules: readonly Rule[], { sslIsOn, hasCa }: Survey): string[] {
  const warnings: string[] = [];
  const [sslRules, certRules] = [rules.filter(({ type }) => type === "hostssl"), rules.filter(asksForCertificate)];
  if (!sslIsOn && sslRules.length > 0) {
    warnings.push(`SSL is off on this server, so hostssl lines never match (${places(sslRules)}). Set ssl = on.`);
  }
  if (!hasCa && certRules.length > 0) {
    warnings.push(
      `ssl_ca_file is empty on this server, so it can check no client certificate, and nobody can log in by ` +
        `${places(certRules)}. Set ssl_ca_file.`,
    );
  }
  return warnings;
}
