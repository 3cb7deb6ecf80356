import * as fs from "node:fs";
import * as path from "node:path";
import { parsePrefix } from "../../lib/traffic/prefix";
import { admittedIn, expectSyslogTruth, readLogs, session } from "./harness";

/** Made by test/slow/record-syslog.sh, with rsyslog 8.2302 and systemd 252. */
const RECORDINGS = path.join(__dirname, "../fixtures/syslog");
const recording = (name: string) => fs.readFileSync(path.join(RECORDINGS, name));
const sample = (name: string) => fs.readFileSync(path.join(__dirname, "../fixtures/collected", name), "utf8");
const read = (log: string, options = {}) => {
  const { traffic, warnings } = readLogs([log], options);
  return [...admittedIn(traffic), ...warnings];
};
const wrap = (log: string, header: (line: string) => string) => log.replace(/.+/g, (line) => header(line) + line);
const ALICE = session(10, "alice", "10.0.0.1");
const END = "LOG:  disconnection: session time: 0:00:01.000 user=admin database=app host=10.6.6.6";

test.each(fs.readdirSync(RECORDINGS))("%s gives its truth", (name) => expectSyslogTruth(recording(name)));

test.each(fs.readdirSync(RECORDINGS).filter((name) => /^(?!journal-[jr]).*split-on/.test(name)))(
  "%s gives its truth when the processes take turns at every line",
  (name) => {
    const turns = new Map<string, number>();
    const lines = `${recording(name)}`.match(/.*\n/g)!.map((line) => {
      const pid = /postgres[[ ](\d+)/.exec(line)![1];
      turns.set(pid, (turns.get(pid) ?? 0) + 1);
      return { line, turn: turns.get(pid)! };
    });
    lines.sort((a, b) => a.turn - b.turn);
    expectSyslogTruth(Buffer.from(lines.map(({ line }) => line).join("")));
  },
);

test.each(fs.readdirSync(RECORDINGS).filter((name) => /^(?:rfc|trad|journal-json)/.test(name)))(
  "%s gives its truth through tac",
  (name) => expectSyslogTruth(Buffer.from(`${recording(name)}`.match(/.*\n/g)!.reverse().join(""))),
);

test.each([
  "[  512.000000 <    0.000100 >]",
  "[  512.000000 <    0.000100*>]",
  `[  512.000000${" ".repeat(16)}]`,
  "déc. 24 10:00:00",
  "дек 24 10:00:00.000001",
  " 1月 24 10:00:00",
])("journalctl's time may be %j", (time) => {
  const log = `${recording("journal.numbers-on.split-on.log")}`.replace(/^\w{3} \d\d [\d:]{8}/gm, time);
  expectSyslogTruth(Buffer.from(log));
});

test.each([
  ["export", "__CURSOR=s=1\nMESSAGE=x\n"],
  ["verbose", "-- Boot 1 --\nThu 2026-12-24 10:00:00.000000 UTC [s=1;i=2]\n    MESSAGE=x\n"],
  ["json-seq", '\x1e{"MESSAGE":"x"}\n'],
  ["json-sse", 'data: {"MESSAGE":"x"}\n\n'],
])("journalctl's %s is refused, with the form to use", (_, log) => expect(() => read(log)).toThrow("-o json"));

test.each([
  ["syslog-interleaved.log", ["app@shop 10.1.2.3", "billing@ledger 10.1.7.9"]],
  ["rfc5424.log", ["app@shop 10.1.2.3"]],
])("in %s, a later part belongs to its own process", (name, clients) => expect(read(sample(name))).toEqual(clients));

test.each<[string, (host: string) => string]>([
  ["syslog", (host) => `Jan 15 09:30:00 ${host} postgres[10]: [7-1] `],
  ["RFC 5424", (host) => `<134>1 2027-01-15T09:30:00Z ${host} postgres 10 - [meta a="\\]"] [7-1] `],
  ["Compose", (host) => `${host}  | `],
  ["kubectl", (host) => `[pod/${host}/postgres] `],
])("behind %s, two machines may use one process id at once", (_, header) => {
  const [a, b] = [ALICE, session(10, "bob", "10.0.0.2")].map((log, at) =>
    wrap(log, () => header(`db${at}`)).split(/(?<=\n)/),
  );
  const log = [a[0], b[0], b[1], `${header("db2")}\tfrom t\n`, a[1]];
  expect(read(log.join(""))).toEqual(["alice@app 10.0.0.1", "bob@app 10.0.0.2"]);
});

test.each([
  "<134>Jan 15 09:30:00 db1 postgres[10]: [7-1] ",
  "Jan 15 09:30:00 postgres[10]: [7] ",
  "Jan 15 09:30:00 db1 local0.info postgres[10]: [1] ",
  "Fri 2027-01-15 09:30:00 UTC db1 postgres[10]: ",
  "1800000000.000000 db1 postgresql@17-main[10]: ",
  "[  512.000000] db1 postgres[10]: ",
])("the header %j ties lines that have no prefix, and --prefix is the server's alone", (header) => {
  const bare = ALICE.replace(/.*LOG:/g, "LOG:");
  expect(read(wrap(bare, () => header))).toEqual(["alice@app 10.0.0.1"]);
  const options = { prefix: parsePrefix("%m [%p] ") };
  expect(read(ALICE.replace(/.+/g, `${header}$&`), options)).toEqual(["alice@app 10.0.0.1"]);
});

test.each(["[7-1] ", "[1] ", ""])("a process id may come back at once, numbered %j", (numbers) => {
  const log = wrap(
    ALICE + session(10, "bob", "10.0.0.2") + ALICE,
    () => `Jan 15 09:30:00 db1 postgres[10]: ${numbers}`,
  );
  expect(read(log)).toEqual(["alice@app 10.0.0.1", "bob@app 10.0.0.2"]);
});

test("a prefix that starts with [%p] isn't taken for syslog's number", () => {
  const log = (ALICE + session(11, "bob", "10.0.0.2")).replace(/.* UTC /g, "Jan 15 09:30:00 db1 postgres[7]: ");
  expect(read(log)).toEqual(["alice@app 10.0.0.1", "bob@app 10.0.0.2"]);
});

test("a process id that the collector gives to every line ties nothing", () => {
  const [a, b] = [ALICE, session(11, "bob", "10.0.0.2")].map((log) => log.replace(/.*LOG:/g, "LOG:").split(/(?<=\n)/));
  const log = wrap(a[0] + b[0] + a[1] + b[1], () => "Jan 15 09:30:00 db1 postgres[7]: ");
  expect(read(log)).toEqual([expect.stringContaining("neither %p nor %c")]);
});

test.each([
  ["a part whose start is missing", `Jan 15 09:30:00 db1 postgres[9]: [7-2] ${ALICE.slice(0, 33)}${END}\n`],
  ["a later part behind an unknown header", `app[postgres.9] [7-2]  word ${ALICE.slice(0, 33)}${END}\n`],
  ["the rest of a line that a node cut", `2027-01-15T09:30:00Z stderr P x LOG:  statement: --\n2027-01-15T09:30:00Z stderr F ${ALICE.slice(0, 33)}${END}\n`], // prettier-ignore
])("%s makes no client", (_, log) => expect(read(ALICE + log)).toEqual(["alice@app 10.0.0.1"]));

test.each([
  ["#012", "#011"],
  ["^J", "^I"],
  ["\\n", "\\t"],
  ["\n", "\t"],
])("%j and %j are a line break and its tab", (lineBreak, tab) => {
  const failure = ALICE.replace(
    /LOG: {2}connection authorized.*/,
    `FATAL:  password authentication failed for user "a"${lineBreak}${ALICE.slice(0, 33)}DETAIL:  Wrong.` +
      `${lineBreak}${tab}Connection matched pg_hba.conf line 1: "hostssl all all all md5"`,
  );
  const log = failure.replace(/^(?!.*DETAIL|\t).|^.(?=.*FATAL)/gm, "Jan 15 09:30:00 db1 postgres[10]: [7] $&");
  expect(readLogs([log]).traffic.clients).toMatchObject([{ user: "a", transport: "ssl", failed: 1 }]);
});

test.each([
  ["a#011b", "a\tb", "a#011b"],
  ["team#001", "team#001", "team\x01"],
  ["zo#303#253", "zoë", "zo#303#253"],
])("the name %s may be escaped or not, so both are kept", (logged, user, other) => {
  const log = wrap(session(10, logged, "::1"), () => "Jan 15 09:30:00 db1 postgres[10]: [7-1] ");
  expect(readLogs([log]).traffic.clients).toMatchObject([{ user, certain: false, alternatives: [{ user: other }] }]);
});

test("a login that journalctl hides is unread", () => {
  const log = wrap(ALICE.replace(/.*authorized.*/, "[90B blob data]"), () => "Jan 15 09:30:00 db1 postgres[10]: ");
  expect(read(log)).toContainEqual(expect.stringContaining("--all"));
});

test("a prefix that looks like Compose's header is a prefix", () => {
  const log = wrap(ALICE, (line) => (line.includes("received") ? "[unknown] | " : "alice | "));
  expect(read(log)).toEqual(["alice@app 10.0.0.1"]);
});
