import { dirname } from "node:path";
import { plural } from "../analysis/wording/findings";
import { groupBy } from "../hba/collections";
import { describeAge, describeScope } from "../deploy/shared/block-wording";
import type { Block } from "../deploy/types";
import type { ServerState } from "../fleet/server-state";
import { printable } from "../hba/bytes";
import type { ExpectationResult } from "./audit";
import type { Report } from "./content";
import type { JsonReport } from "./json";
import { verdict, type Listing, type ListingCell } from "./listings";
import type { Label } from "./matrix";

// What the report of a fleet says, whatever its markup.

/** One server, or a member of a cluster that has other files than the rest. It holds no secret. */
export interface ReportedServer {
  readonly target: string;
  readonly member?: string;
  readonly state: ServerState;
  /** Why it isn't `in-force`. */
  readonly reason?: string;
  readonly blocks: readonly Block[];
  readonly warnings: readonly string[];
  /** Both are absent where its rules couldn't be read. */
  readonly json?: JsonReport;
  readonly report?: Report;
}

export interface ReportedFleet {
  /** When the servers were read, such as "2027-01-15T09:30:00Z". */
  readonly time: string;
  /** Why the app's last synth was refused. */
  readonly refusal?: string;
  readonly warnings: readonly string[];
  readonly servers: readonly ReportedServer[];
}

export interface FleetPage {
  readonly subject: string;
  readonly summary: readonly string[];
  readonly listings: readonly Listing[];
  /** Each is about servers that are alike. */
  readonly sections: readonly { readonly title: string; readonly servers: Label; readonly report: Report }[];
}

function nameOf({ target, member }: ReportedServer): string {
  return printable(member === undefined ? target : `${target}, member ${member}`);
}

function namesOf(servers: readonly ReportedServer[]): Label {
  return { words: "", names: servers.map(nameOf) };
}

/** A message of several lines, as sentences. */
function oneLine(text: string): string {
  const lines = text.split("\n").map((line) => line.trim());
  return printable(
    lines
      .filter(Boolean)
      .map((line) => line.replace(/[^.:]$/, "$&."))
      .join(" "),
  );
}

/** Servers that keep the same files in different folders are alike. */
function likenessOf(report: Report): string {
  const folder = JSON.stringify(`${dirname(report.subject)}/`).slice(1, -1);
  return JSON.stringify(report).replaceAll(folder, "/");
}

function listServers(servers: readonly ReportedServer[], sectionOf: ReadonlyMap<ReportedServer, number>): Listing {
  const row = (server: ReportedServer): ListingCell[] => {
    const { state, reason, warnings } = server;
    const section = sectionOf.get(server);
    return [
      namesOf([server]),
      { words: state, isAlarming: state !== "in-force", lines: [] },
      section === undefined ? "not known" : { text: sectionTitle(section), anchor: sectionAnchor(section) },
      [reason ?? [], ...warnings].flat().map(oneLine).join(" "),
    ];
  };
  const headings = ["Server", "State", "Access", "Remarks"];
  return { id: "servers", title: "Servers", remarks: [], headings, narrow: [0, 1, 2], rows: servers.map(row) };
}

const WORST_FIRST: readonly ExpectationResult["result"][] = ["broken", "unknown", "proved"];

function listExpectations(servers: readonly ReportedServer[]): Listing {
  const results = servers.flatMap((server) => server.json?.expectations.map((each) => ({ ...each, server })) ?? []);
  const rows = [...groupBy(results, ({ id, result }) => `${result} ${id}`).values()]
    .sort(([a], [b]) => WORST_FIRST.indexOf(a.result) - WORST_FIRST.indexOf(b.result))
    .map((alike) => [printable(alike[0].id), verdict(alike[0].result), namesOf(alike.map(({ server }) => server))]);
  const unread = servers.filter(({ json }) => !json);
  if (unread.length > 0) rows.unshift(["any", verdict("unknown", ": the rules are unknown"), namesOf(unread)]);
  return {
    id: "expectations",
    title: "Expectations",
    remarks: ["Each is judged on a server's own files and roles. The server's findings have any counterexample."],
    headings: ["Expectation", "Result", "On"],
    narrow: [1],
    rows,
  };
}

function listBlocks(servers: readonly ReportedServer[], time: string): Listing {
  const blocks = servers.flatMap((server) => server.blocks.map((block) => ({ block, server })));
  const alike = groupBy(blocks, ({ block }) => JSON.stringify([describeScope(block), block.reason]));
  const rows = [...alike.values()].map((each): ListingCell[] => {
    const [since] = each.map(({ block }) => block.since).sort();
    const [{ block }] = each;
    const age = `${describeAge(since, Date.parse(time))} (since ${since})`;
    return [describeScope(block), printable(block.reason), age, namesOf(each.map(({ server }) => server))];
  });
  const remarks = ["A block stands above all rules until pg-hba unblock. Who can log in takes it into account."];
  const headings = ["Denies", "Reason", "Age", "On"];
  return { id: "blocks", title: "Blocks", remarks: rows.length > 0 ? remarks : [], headings, rows };
}

function withSource(server: ReportedServer): Report {
  const report = server.report!;
  return { ...report, summary: [`Lines are cited from ${report.subject} on ${nameOf(server)}.`, ...report.summary] };
}

function sectionTitle(index: number): string {
  return `Section ${index + 1}`;
}

export function sectionAnchor(index: number): string {
  return `section-${index + 1}`;
}

export function buildFleetPage({ time, refusal, warnings, servers }: ReportedFleet): FleetPage {
  const read = servers.filter(({ report }) => report);
  const groups = [...groupBy(read, ({ report }) => likenessOf(report!)).values()];
  const sectionOf = new Map(groups.flatMap((alike, index) => alike.map((server) => [server, index] as const)));
  const states = [...groupBy(servers, ({ state }) => state)].map(([state, some]) => `${some.length} ${state}`);
  const unread = servers.length - read.length;
  return {
    subject: plural(servers.length, "server"),
    summary: [
      `Read from the servers at ${time}.`,
      `States: ${states.join(", ")}.`,
      unread > 0 && `The rules of ${plural(unread, "server")} couldn't be read, so anyone may have access there.`,
      "Servers with the same rules, logins and findings share a section.",
      refusal !== undefined && `The last synth was refused: ${oneLine(refusal)}`,
      ...warnings.map(oneLine),
    ].filter((sentence) => sentence !== false),
    listings: [listServers(servers, sectionOf), listExpectations(servers), listBlocks(servers, time)],
    sections: groups.map((alike, index) => ({
      title: sectionTitle(index),
      servers: namesOf(alike),
      report: withSource(alike[0]),
    })),
  };
}
