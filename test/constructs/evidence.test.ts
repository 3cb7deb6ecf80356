import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Auth, IdentMap, LocalRule, Target, User } from "../../lib/constructs";
import { anyone, newFile } from "./harness";

describe("expires", () => {
  afterEach(() => jest.useRealTimers());
  const on = (now) => {
    jest.useFakeTimers({ now: new Date(now) });
    const file = newFile();
    file.host("audit", { addresses: ["10.0.0.0/8", "::1"], expires: "2027-01-15" });
    return file;
  };

  test("stands above each line, whatever the day, until its last day in UTC is over", () => {
    const text = on("2020-01-01T00:00:00Z").text();
    expect(text.match(/^# pg-hba: expires 2027-01-15\nhost /gm)).toHaveLength(2);
    expect(on("2027-01-15T23:59:59Z").text()).toBe(text);
    expect(() => on("2027-01-16T00:00:00Z").text()).toThrow("error expired: s/hba/audit");
  });

  test.each(["2027-02-30", "15.1.2027", "2027-01-15T12:00", new Date(0)])("refuses %p", (expires) => {
    const file = newFile();
    file.host("r", { expires });
    expect(() => file.app.synth()).toThrow("not a day of the calendar");
  });
});

describe("traffic", () => {
  const client = { transport: "ssl", user: "etl", database: "wh", address: "10.1.2.3", last: "2026-03-01T10:00:00Z" };
  const summary = (admitted) => JSON.stringify({ format: 1, clients: [{ ...client, admitted }] });
  const traffic = join(newFile().app.outdir, "traffic.json");
  const withSummary = (content, addresses = "10.0.0.0/8") => {
    writeFileSync(traffic, content);
    const file = newFile({ traffic, targets: [Target.local()] });
    file.host("r", { addresses });
    return file;
  };

  test.each([summary(3), `\ufeff${summary(3)}\r\n`, Buffer.from(`\ufeff${summary(3)}`, "utf16le")])(
    "refuses rules that cut off a client, as saved in way %#",
    (content) => expect(() => withSummary(content, "10.2.0.0/16").app.synth()).toThrow(/cuts-off.*etl.*2026-03-01/s),
  );

  test("that is only newer changes no resource", () => {
    expect(withSummary(summary(3)).terraform()).toEqual(withSummary(summary(4)).terraform());
  });

  test("that can't be read refuses the file", () => {
    expect(() => withSummary("LOG: connection").app.synth()).toThrow(/s\/hba: in traffic, .*isn't JSON/);
    const inLatin1 = Buffer.from(summary(3).replace("etl", "zoë"), "latin1");
    expect(() => withSummary(inLatin1).app.synth()).toThrow("Save it as UTF-8");
    const file = newFile({ traffic: "no-such.json" });
    file.admin();
    expect(() => file.app.synth()).toThrow("no-such.json doesn't exist");
  });
});

test("evaluate asks the IdentMaps about a systemUser", () => {
  const { hba } = newFile();
  new IdentMap(hba, "map", { name: "m", entries: [{ systemUser: "root", databaseUser: "postgres" }] });
  new LocalRule(hba, "r", { ...anyone, auth: Auth.peer({ map: "m" }) });
  const accepts = (systemUser) =>
    hba.evaluate({ transport: "local", user: "postgres", database: "d", systemUser }).identityAccepted;
  expect(["root", "www", undefined].map(accepts)).toEqual([true, false, undefined]);
});

describe("open-map", () => {
  const acknowledge = { "open-map": "a laptop" };
  const synth = (ofMap, ofRule) => {
    const file = newFile();
    const entries = [{ systemUser: User.matching(".*"), databaseUser: "postgres" }];
    new IdentMap(file.hba, "everyone", { name: "m", entries, ...ofMap });
    new LocalRule(file.hba, "r", { ...anyone, auth: Auth.peer({ map: "m" }), ...ofRule });
    return { text: file.identText(), printed: file.printed };
  };

  test("names the IdentMap", () => {
    expect(synth().printed).toEqual([
      expect.stringMatching(/^warning open-map: .*s\/hba\/everyone .*evidence\.test\.ts/s),
    ]);
  });

  test("is acknowledged on the rule that uses the map", () => {
    expect(synth({}, { acknowledge }).printed).toEqual([]);
  });

  test("is acknowledged on the map", () => {
    const { text } = synth({ acknowledge });
    expect(text).toMatch(/^# pg-hba: acknowledge open-map: a laptop\nm /m);
  });
});
