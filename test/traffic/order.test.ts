import * as fs from "node:fs";
import * as path from "node:path";
import fc from "fast-check";
import { printTraffic } from "../../lib/traffic/summary";
import { firstTimeIn } from "../../lib/traffic/time";
import { admittedIn, readLogs, recorded, session } from "./harness";

const sample = (name: string) => fs.readFileSync(path.join(__dirname, "../fixtures/collected", name), "utf8");
const summaryOf = (...files: string[]) => printTraffic(readLogs(files).traffic);
/** Each with its later lines, and its DETAIL. */
const messagesOf = (log: string) => log.split(/(?<=\n)(?=\{|\d{4}-(?!.*(?:DETAIL|CONTEXT|STATEMENT): {2}))/);
const reversed = (log: string) =>
  log
    .split(/(?<=\n)/)
    .reverse()
    .join("");
const RUNS = ["default.log", "debian.log", "rds.log", "disconnections.log", "default.csv", "default.json"];

describe("a log that runs newest first", () => {
  test.each([
    ["with times", sample("newest-first.log")],
    ["with none", sample("newest-first.log").replace(/.* UTC /g, "")],
  ])("counts a session once, with its transport, %s", (_, log) => {
    const { traffic, warnings } = readLogs([log]);
    expect([traffic.clients, warnings]).toMatchObject([[{ user: "app", transport: "ssl", admitted: 1 }], []]);
  });

  test.each(RUNS.filter((name) => !name.endsWith(".log")))("gives the same summary as %s in order", (name) => {
    const log = `${recorded(`18/${name}`)}`;
    expect(summaryOf(messagesOf(log).reverse().join(""))).toBe(summaryOf(log));
  });

  test.each(RUNS.filter((name) => name.endsWith(".log")))("%s through tac loses no client in silence", (name) => {
    const log = `${recorded(`18/${name}`)}`;
    const [inOrder, backwards] = [log, reversed(log)].map((text) => readLogs([text]).traffic);
    expect(admittedIn(inOrder)).toEqual(expect.arrayContaining(admittedIn(backwards)));
    expect(admittedIn(backwards).length + backwards.unread).toBeGreaterThanOrEqual(admittedIn(inOrder).length);
  });

  test("a login may be parted between two such files", () => {
    const [end, authorized, received] = sample("newest-first.log").split(/(?<=\n)/);
    const other = session(9, "bob", "::1", "2026-03-01 10:00:00.000 UTC");
    expect(summaryOf(other + received, end + authorized)).toBe(summaryOf(other + received + authorized + end));
  });

  test("RAISE LOG makes no client in it", () => {
    expect(summaryOf(reversed(`${recorded("18/statement.log")}`))).toBe(summaryOf(`${recorded("18/statement.log")}`));
  });

  test("a statement's later line joins no login, and the cause is named", () => {
    const [received, authorized] = session(10, "alice", "10.0.0.1").split(/(?<=\n)/);
    const statement = `${received.slice(0, 28)}[9] LOG:  statement: select 1\n\tfrom t\n`;
    const { traffic, warnings } = readLogs([reversed(received + statement + authorized)]);
    expect([traffic.clients, warnings]).toEqual([[], [expect.stringContaining("runs newest first")]]);
  });

  test("is read at any length, though process ids come back", () => {
    const at = (second: number) => new Date(18e11 + second * 1000).toISOString().replace("T", " ").replace("Z", " UTC");
    const sessions = Array.from({ length: 20_000 }, (_, each) => session(1 + (each % 17_000), "bob", "::1", at(each)));
    const end = `${at(30_000)} [99999] LOG:  disconnection: session time: 8:20:00.000 user=old database=app host=::1\n`;
    const log = session(99_999, "old", "::1", at(0)) + sessions.join("") + end;
    expect(summaryOf(reversed(log))).toBe(summaryOf(log));
  });
});

test.each(RUNS)("%s gives the same summary, wherever it is rotated and whichever file comes first", (name) => {
  const messages = messagesOf(`${recorded(`18/${name}`)}`);
  const whole = summaryOf(messages.join(""));
  fc.assert(
    fc.property(fc.integer({ min: 8, max: messages.length - 8 }), (at) => {
      const [older, newer] = [messages.slice(0, at).join(""), messages.slice(at).join("")];
      expect(summaryOf(newer + older)).toBe(whole);
    }),
    { seed: 1, numRuns: 40 },
  );
});

test("syslog files whose times have no year are put in order", () => {
  const [older, newer] = ["Jun  9 23:59:58", "Jun  9 23:59:59"].map((time) => firstTimeIn(`${time} db1 x: y`));
  expect(newer! - older!).toBe(1000);
});

describe("Cloud SQL's export", () => {
  const log = `${recorded("18/default.log")}${recorded("18/statement.log")}`;
  const entries = log.split(/\n(?!\t)/).flatMap((textPayload, at) => {
    const resource = { labels: { database_id: "example:shop" } };
    const timestamp = `2027-01-15T08:00:00.${String(at).padStart(6, "0")}Z`;
    return textPayload ? [{ resource, textPayload, timestamp }] : [];
  });
  const newestFirst = [...entries].reverse();
  const pages = [
    { nextPageToken: "x" },
    { entries: entries.slice(0, 20), nextPageToken: "y" },
    { entries: entries.slice(20) },
  ];
  const lines = (list: object[]) => list.map((entry) => `${JSON.stringify(entry)}\n`).join("");

  test("takes the time from the entry where the prefix has none", () => {
    const { traffic, warnings } = readLogs([sample("cloud-sql.jsonl")]);
    const client = { user: "app", database: "shop", address: "10.1.2.3", last: "2026-03-01T10:00:01.010Z" };
    expect([traffic.clients, warnings]).toMatchObject([[{ ...client, admitted: 1 }], []]);
  });

  test.each([
    ["JSON lines", lines(entries)],
    ["JSON lines in no order", lines(fc.sample(fc.shuffledSubarray(entries, { minLength: entries.length }), { seed: 1, numRuns: 1 })[0])], // prettier-ignore
    ["gcloud's list, newest first", `${JSON.stringify(newestFirst, null, 2)}\n`],
    ["the API's answer", JSON.stringify({ entries, nextPageToken: "x" }, null, 2)],
    ["the API's pages, joined", pages.map((page) => JSON.stringify(page, null, 2)).join("\n")],
    ["the API's pages, each on a line", lines(pages)],
    ["gcloud's lists, the first one empty", `[]\n${JSON.stringify(entries, null, 2)}\n`],
    ["JSON lines with a key of jsonlog's", lines(entries.map((entry) => ({ ...entry, line_num: 1 })))],
    ["a list on one line", JSON.stringify(newestFirst)],
    ["what jq '.[]' prints", newestFirst.map((entry) => JSON.stringify(entry, null, 2)).join("\n")],
  ])("as %s reads as the server's own log does", (_, text) => {
    expect(printTraffic(readLogs([text], {}, 1000).traffic)).toBe(summaryOf(log));
  });

  test("a page may start anywhere in a piece", () => {
    const text = lines([{ nextPageToken: "x" }, { entries: entries.slice(0, 8) }]);
    for (let size = 20; size < 40; size++) expect(readLogs([text], {}, size)).toEqual(readLogs([text]));
  });

  test("keeps two instances apart", () => {
    const [a, b] = ["one", "two"].map((name, at) =>
      sample("cloud-sql.jsonl")
        .replaceAll("production-one", name)
        .replace("10.1.2.3", `10.0.0.${at}`)
        .replaceAll("user=app", `user=${name}`)
        .split(/(?<=\n)/),
    );
    expect(admittedIn(readLogs([a[0] + b[0] + a[1] + b[1]]).traffic)).toEqual([
      "one@shop 10.0.0.0",
      "two@shop 10.0.0.1",
    ]);
  });

  test("a list that is cut off counts the entry as unread", () => {
    const list = JSON.stringify(JSON.parse(`[${sample("cloud-sql.jsonl").replace("\n", ",")}]`), null, 2);
    expect(readLogs([list.slice(0, list.indexOf("database=shop") + 11)]).traffic).toMatchObject({ clients: [] });
    expect(readLogs([list.slice(0, list.indexOf("database=shop") + 11)]).traffic.unread).toBeGreaterThan(0);
  });

  test("an instance's labels may come in any order", () => {
    const [first, second] = sample("cloud-sql.jsonl")
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    second.resource.labels = Object.fromEntries(Object.entries(second.resource.labels).reverse());
    expect(admittedIn(readLogs([lines([first, second])]).traffic)).toEqual(["app@shop 10.1.2.3"]);
  });

  test("as CSV is refused, and not told to give a prefix", () => {
    expect(() => readLogs(["insertId,resource.type,textPayload,timestamp\n"])).toThrow("Download it as JSON");
  });

  test("as YAML is refused, with the flag to use", () => {
    expect(() => readLogs(["---\ninsertId: a\ntextPayload: 'x'\n"])).toThrow("--format=json");
  });
});
