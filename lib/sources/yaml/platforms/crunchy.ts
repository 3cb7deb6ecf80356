import type { YamlValue } from "../syntax/tree";
import { flatten, isSet, isTrue, itemsAt, textAt, typeOf, valueAt } from "../syntax/values";
import { caveatOfHbaFile, hbaFileIn } from "./patroni";
import type { FoundList, FoundMap, Platform, Reader, RuleLine } from "./platform";
import { inQuotes } from "./spelling";

// Crunchy's operator, and Percona's fork of it. Their charts' values have the keys of the manifest's `spec`.

const RULES = "authentication.rules";
const PATRONI_LIST = "patroni.dynamicConfiguration.postgresql.pg_hba";
const MAX_HBA_LENGTH = 100;
/** Blanks, backslashes and all that isn't ASCII. */
const KEPT_AT_ENDS = /[!-[\]-~]/;

function monitorLines(user: string): string[] {
  const loopback = ["127.0.0.0/8", "::1/128"].map((address) => `host all ${user} ${address} scram-sha-256`);
  return [...loopback, `host all ${user} all reject`];
}

function ownLines(spec: YamlValue | undefined, isPercona: boolean, isChart: boolean): string[] {
  const hasExporter = isSet(spec, "monitoring.pgmonitor.exporter") || isTrue(spec, "monitoring");
  // Percona's chart writes a pooler whatever the values say.
  const hasPooler =
    (isPercona && isChart) ||
    isSet(spec, "proxy.pgBouncer", "pgBouncerConfig") ||
    Number(textAt(spec, "pgBouncerReplicas")) > 0;
  const onlyOverSsl = (user: string, databases: string[], method: string): string[] => [
    ...databases.map((database) => `hostssl ${database} ${user} all ${method}`),
    `host all ${user} all reject`,
  ];
  const lines = [
    "local all postgres peer",
    ...onlyOverSsl("_crunchyrepl", ["replication", "postgres"], "cert"),
    ...(isPercona ? monitorLines("monitor") : []),
    ...(hasExporter ? monitorLines("ccp_monitoring") : []),
    ...(hasPooler ? onlyOverSsl("_crunchypgbouncer", ["all"], "scram-sha-256") : []),
    ...(isPercona && itemsAt(spec, "logicalReplicas").length > 0
      ? onlyOverSsl("logicalrepl", ["replication", "all"], "scram-sha-256")
      : []),
  ];
  return isPercona && isTrue(spec, "tlsOnly") ? lines.map((line) => line.replace(/^host /, "hostssl ")) : lines;
}

/** Crunchy's operator trims the ends of a line that is given as text, and drops an include. Percona's doesn't. */
function trimmed(text: YamlValue, list: FoundList, reader: Reader): RuleLine[] {
  const lines = reader.linesOf(text, list).filter((line) => KEPT_AT_ENDS.test(line.text));
  if (lines.length === 0) return [];
  lines[0] = { ...lines[0], text: lines[0].text.slice(lines[0].text.search(KEPT_AT_ENDS)) };
  const last = lines.pop()!;
  let end = last.text.length;
  while (!KEPT_AT_ENDS.test(last.text[end - 1])) end--;
  lines.push({ ...last, text: last.text.slice(0, end) });
  if (!lines[0].text.startsWith("include")) return lines;
  reader.ignored.push({ line: text.line, cause: "the operator drops an include", fix: "put its rules in the list" });
  return [];
}

/** Each name is taken literally, even one that would start a regular expression. */
function namesAt(rule: YamlValue, key: string): string {
  const literal = (name: string): string =>
    name.startsWith("/") ? `/^${name.replace(/[^\p{L}\p{N}_]/gu, "[$&]")}$` : name;
  const names = itemsAt(rule, key).map((name) => inQuotes(literal(flatten(name))));
  return names.join(",") || "all";
}

function lineOfFields(rule: YamlValue): string {
  const [connection, method] = [textAt(rule, "connection"), textAt(rule, "method")];
  const options = valueAt(rule, "options");
  return [
    connection,
    namesAt(rule, "databases"),
    namesAt(rule, "users"),
    ...(connection === "local" ? [] : ["all"]),
    method === "password" ? "scram-sha-256" : method,
    ...(options?.kind === "map" ? [...options.entries] : []).map(
      ([key, { value }]) => `${key}=${inQuotes(flatten(value))}`,
    ),
  ].join(" ");
}

function linesOf(item: YamlValue, list: FoundList, reader: Reader, isPercona: boolean): RuleLine[] {
  const { line } = item;
  const ofText = (text: YamlValue): RuleLine[] =>
    isPercona ? reader.linesOf(text, list) : trimmed(text, list, reader);
  if (item === list.value) {
    // It throws for a template.
    if (reader.linesOf(item, list).some(({ text }) => text !== ""))
      reader.ignored.push({
        line: list.line,
        cause: "the operator takes only a list here",
        fix: "start each rule with a dash",
      });
    return [];
  }
  if (!list.key.endsWith(RULES)) return ofText(item);
  const hasFields = isSet(item, "connection", "databases", "users", "method", "options");
  if (isSet(item, "hba") && !hasFields) return ofText(valueAt(item, "hba")!);
  const hasLists = ["databases", "users"].every((key) => !isSet(item, key) || valueAt(item, key)?.kind === "list");
  if (!isSet(item, "hba") && isSet(item, "connection") && isSet(item, "method") && hasLists) {
    const text = lineOfFields(item);
    return reader.linesOf({ kind: "text", line, text, lines: () => [{ text, line }] }, list);
  }
  const fix = "give hba alone, or else connection and method, with databases and users as lists";
  reader.refused.push({ line, cause: "the operator refuses a rule of this form", fix });
  return [];
}

/** What Crunchy's schema and its writer of rules do. Another release may have mended it, so it is no error. */
function doubtsOn(rule: YamlValue): (string | false)[] {
  return [
    textAt(rule, "hba").length > MAX_HBA_LENGTH &&
      `line ${rule.line}: Crunchy's schema refuses an hba of over ${MAX_HBA_LENGTH} characters`,
    textAt(rule, "connection") === "local" &&
      `line ${rule.line}: Crunchy's operator may write an address into a local rule, which the server refuses. Give it as hba`,
  ];
}

/** `at` starts each path. */
function row(at: "spec." | "", isPercona: boolean): Omit<Platform, "owns"> {
  const hbaFileOf = (map: YamlValue): string =>
    hbaFileIn(map, [`${at}patroni.dynamicConfiguration.postgresql.parameters`]);
  return {
    name: isPercona ? "Percona's operator" : "Crunchy's operator",
    readFrom: isPercona ? "commits 07237a6 (2.x) and 1793a01 (3.x)" : "commit 054ed38",
    lists: [at + RULES, at + PATRONI_LIST],
    several: "joined",
    governs: (key) => (at ? key.startsWith("spec") : /^(patroni|authentication|config|pg_hba)\b/.test(key)),
    linesOf: (item, list, reader) => linesOf(item, list, reader, isPercona),
    identAt: [`${at}patroni.dynamicConfiguration.postgresql`],
    around: ({ value }) => ({ before: ownLines(at ? valueAt(value, "spec") : value, isPercona, !at) }),
    withNoList: () => ["hostssl all all all scram-sha-256"],
    versionAt: [`${at}postgresVersion`],
    caveats: ({ root, path, value }) => [
      [...itemsAt(value, at + PATRONI_LIST), ...itemsAt(value, at + RULES).map((rule) => valueAt(rule, "hba"))].some(
        (item) => flatten(item).trimEnd().endsWith("\\"),
      ) &&
        (isPercona
          ? "a backslash at the end of an item is taken to continue the line, but a later operator may trim it, as Crunchy's does"
          : "the operator trims the backslash at the end of an item, so it continues no line"),
      !at && typeOf(root) !== "" && path.length === 1 && "its operator isn't known, and is taken to be Crunchy's",
      !at &&
        itemsAt(value, RULES).length > 0 &&
        `a chart may not pass ${RULES} on to the operator. Check what helm template makes of it`,
      ...itemsAt(value, at + RULES).flatMap(doubtsOn),
      caveatOfHbaFile(hbaFileOf(value)),
    ],
    unread: ({ value }) => ({ hba_file: hbaFileOf(value) }),
  };
}

function isChartValues({ value }: FoundMap): boolean {
  return (
    isSet(value, "patroni.dynamicConfiguration") ||
    itemsAt(value, RULES).some((rule) => isSet(rule, "hba", "connection")) ||
    (isSet(value, "postgresVersion") && isSet(value, "instances", "instanceName", "instanceSize", "pgBackRestConfig"))
  );
}

export const crunchy: Platform = {
  ...row("spec.", false),
  owns: ({ value }) => /^postgres-operator\.crunchydata\.com\/\w+ PostgresCluster$/.test(typeOf(value)),
};

export const percona: Platform = {
  ...row("spec.", true),
  owns: ({ value }) => /\.percona\.com\/\w+ (PerconaPGCluster|PostgresCluster)$/.test(typeOf(value)),
};

export const perconaChart: Platform = {
  ...row("", true),
  owns: (map) => isSet(map.value, "crVersion", "pmm", "tlsOnly") && isChartValues(map),
};

export const crunchyChart: Platform = { ...row("", false), owns: isChartValues };
