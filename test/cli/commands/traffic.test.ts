import { spawnSync } from "node:child_process";
import { gzipSync } from "node:zlib";
import { Progress } from "../../../lib/cli/progress";
import { useFolder } from "../../deploy/harness";
import { admittedIn, recorded, session } from "../../traffic/harness";
import { COMMAND, pgHba } from "../harness";

const LOG = recorded("18/debian.log");
const traffic = (input: string | Buffer, ...args: string[]) => pgHba(["traffic", "-", ...args], { input });
const whole = traffic(LOG);
const day = (number: number, user: string) => session(number, user, "10.0.0.1", `2027-01-${number} 09:30:00.000 UTC`);
const utf16 = (text: string) => Buffer.from(`\ufeff${text}`, "utf16le");

test("a log becomes a summary with one client a line", () => {
  expect(traffic(day(15, "alice"))).toMatchObject({
    status: 0,
    stderr: "",
    stdout: `{
  "format": 1,
  "from": "2027-01-15T09:30:00.000Z",
  "to": "2027-01-15T09:30:00.000Z",
  "unread": 0,
  "clients": [
    {"transport":"plain","user":"alice","database":"app","address":"10.0.0.1","admitted":1,"refused":0,"failed":0,"last":"2027-01-15T09:30:00.000Z"}
  ]
}
`,
  });
});

test.each<[string, Buffer | string]>([
  ["a BOM and CRLF", `\ufeff${LOG.toString().replaceAll("\n", "\r\n")}`],
  ["UTF-16", utf16(LOG.toString())],
  ["gzip", gzipSync(LOG)],
  ["gzip files joined by cat", Buffer.concat([gzipSync(LOG.subarray(0, 5000)), gzipSync(LOG.subarray(5000))])],
  ["the zeros that copytruncate leaves", Buffer.concat([Buffer.alloc(100_000), LOG])],
  ["its own summary in UTF-16", utf16(whole.stdout)],
])("%s makes no difference", (_, input) => {
  expect(traffic(input)).toMatchObject({
    status: 0,
    stdout: whole.stdout,
    stderr: expect.not.stringMatching(/warning/),
  });
});

test("a log, its gzip and its summary are read whole where each takes several reads", () => {
  const log = Array.from({ length: 3000 }, (_, n) => session(1000 + n, `user${n}`, "10.0.0.1")).join("");
  const summary = traffic(log).stdout;
  expect(JSON.parse(summary).clients).toHaveLength(3000);
  for (const input of [gzipSync(log, { level: 0 }), gzipSync(log), summary, utf16(log)])
    expect(traffic(input).stdout).toBe(summary);
});

test("rotated files are read oldest first, and once each", () => {
  const [received, authorized] = day(11, "bob").split(/(?<=\n)/);
  const files = { log: authorized + day(12, "alice"), "log.1.gz": gzipSync(day(10, "alice") + received) };
  expect(JSON.parse(pgHba(["traffic", "log", "log.1.gz", "./log"], { files }).stdout)).toMatchObject({
    unread: 0,
    clients: [
      { user: "alice", admitted: 2 },
      { user: "bob", admitted: 1 },
    ],
  });
});

test("an earlier summary outlives its log, until --since forgets it", () => {
  const files = { "traffic.json": traffic(day(10, "alice")).stdout, log: day(20, "bob") };
  const clients = (...args: string[]) =>
    admittedIn(JSON.parse(pgHba(["traffic", "traffic.json", "log", ...args], { files }).stdout));
  expect(clients()).toEqual(["alice@app 10.0.0.1", "bob@app 10.0.0.1"]);
  expect(clients("--since", "2027-01-15")).toEqual(["bob@app 10.0.0.1"]);
});

describe("bad input", () => {
  test.each<[string, Buffer | string, string[], RegExp]>([
    [
      "a log with no connections",
      "2027-01-15 09:30:00 UTC [1] LOG:  checkpoint starting\n",
      [],
      /log_connections = on/,
    ],
    ["an empty log", "", [], /log_connections = on/],
    ["a translated log", recorded("15-debian/german.log"), [], /translated. Set lc_messages/],
    ["a prefix that ties nothing", day(10, "alice").replaceAll("[10] ", ""), [], /neither %p nor %c/],
    ["the wrong --prefix", day(10, "alice"), ["--prefix", "%p:"], /right one with --prefix/],
    ["a log in Docker's JSON", day(10, "a").replace(/.+/g, '{"log":"$&\\n"}'), [], /wrapped or rewritten/],
    ["lines that end in CR", day(10, "alice").replaceAll("\n", "\r"), [], /CR alone/],
    ["zstd", Buffer.from("28b52ffd0000", "hex"), [], /zstdcat FILE/],
    ["a summary under a warning", `warning: x\n${whole.stdout}`, [], /isn't JSON/],
    ["a summary in Latin-1", Buffer.from(traffic(day(10, "zoë")).stdout, "latin1"), [], /Save it as UTF-8/],
    ["a newer summary", '{"format": 2}', [], /Upgrade/],
    ["a missing file", "", ["none.log"], /none.log doesn't exist/],
    ["a folder", "", ["."], /is a directory/],
    ["a day that doesn't exist", LOG, ["--since", "2027-02-30"], /--since can't be/],
    ["a server without --live", LOG, ["-U", "postgres"], /without --live/],
  ])("%s is exit 2, with the cause", (_, input, args, cause) => {
    const { status, stdout, stderr } = traffic(input, ...args);
    expect({ status, stdout, stderr }).toEqual({ status: 2, stdout: "", stderr: expect.stringMatching(cause) });
    if (!cause.source.includes("log_connections")) expect(stderr).not.toContain("log_connections");
  });

  test("a log of only refusals says to turn on log_connections", () => {
    expect(traffic(recorded("18/connections-off.log")).stderr).toMatch(/no client logging in. Set log_connections/);
  });

  test("a cut-off last line is reported, and the rest is used", () => {
    const { status, stdout, stderr } = traffic(day(10, "alice") + day(11, "bob").slice(0, -2));
    expect([status, JSON.parse(stdout)]).toMatchObject([0, { unread: 1, clients: [{ user: "alice" }] }]);
    expect(stderr).toContain("the last line of standard input has no end");
  });

  test.each<[string, (packed: Buffer) => Buffer]>([
    ["cut off", (packed) => packed.subarray(0, -200)],
    ["followed by plain text", (packed) => Buffer.concat([packed, LOG])],
  ])("a gzip stream that is %s is reported, and the rest is used", (_, damage) => {
    const { status, stdout, stderr } = traffic(damage(gzipSync(LOG.toString().repeat(10))));
    const clients = admittedIn(JSON.parse(stdout));
    expect([status, stderr]).toEqual([0, expect.stringContaining("gzip stream that is cut off or damaged")]);
    expect(clients.length).toBeGreaterThan(10);
    expect(admittedIn(JSON.parse(whole.stdout))).toEqual(expect.arrayContaining(clients));
  });

  test.each(["log", "csv", "json"])("the statements in a .%s forge no client", (format) => {
    expect(JSON.parse(traffic(recorded(`18/statement.${format}`)).stdout).clients).toMatchObject([{ user: "alice" }]);
  });

  const scratch = useFolder();
  test("a summary that the shell has just emptied is refused", () => {
    const script = '"$0" "$1" traffic "$2" - > "$2"';
    const { status, stderr } = spawnSync("sh", ["-c", script, process.execPath, COMMAND, scratch("traffic.json")]);
    expect([status, `${stderr}`]).toEqual([2, expect.stringContaining("is also where the output goes")]);
  });

  test("more than 100,000 clients are refused", () => {
    const log = Array.from({ length: 100_001 }, (_, each) => session(each + 1, `u${each}`, "::1")).join("");
    expect(traffic(log)).toMatchObject({ status: 2, stderr: expect.stringContaining("more than 100000 distinct") });
  });
});

test("only a long run shows progress, and clears it", () => {
  let [screen, now] = ["", 0];
  const progress = new Progress(
    (text) => (screen += text),
    () => now,
  );
  progress.advance(10e6, 200e6);
  expect(screen).toBe("");
  now = 1000;
  progress.advance(10e6, 200e6);
  progress.clear();
  expect(screen).toBe("\r\x1b[KRead 20 of 200 MB\r\x1b[K");
});
