import { createEvaluator } from "../../../lib/analysis/evaluate/evaluate";
import type { Survey } from "../../../lib/deploy/postgres/server";
import { strandedMd5Roles } from "../../../lib/analysis/evaluate/md5-roles";
import { serverWarnings } from "../../../lib/deploy/shared/warnings";
import { parseHba } from "../../../lib/hba/read/parse";

const NAMES = ["ann", "bob", "cy"];
const DATABASES = ["app", "staff", ...NAMES];
const members = { staff: ["ann", "bob"] };
const survey = {
  catalog: {
    roles: NAMES.map((name) => ({ name, login: true, password: "md5" })),
    memberships: Object.entries(members).flatMap(([role, names]) => names.map((member) => ({ member, role }))),
    databases: DATABASES.map((name) => ({ name })),
    connect: [],
  },
} as unknown as Survey;
const parse = (lines: string[]) => parseHba(lines.join("\n"), { version: 17, file: "f" });

test("a role that reaches only the middle of a network is found", () => {
  const ends = ["host all all 10.0.0.0/10 md5", "host all all 10.192.0.0/10 md5", "host all cy 10.0.0.0/8 md5"];
  const found = strandedMd5Roles(parse([...ends, "host all all 10.0.0.0/8 scram-sha-256"]), survey.catalog);
  expect([...found].map(([role, [{ line }]]) => `${role} ${line}`)).toEqual(["ann 4", "bob 4"]);
});

test("a warning names the lines that a role meets, and says where it stops", () => {
  const lines = [1, 2, 3, 4, 5, 6].map((n) => `host all ann${n < 3 ? ",bob" : ""} 10.${n}.0.0/16 scram-sha-256`);
  expect(serverWarnings({ hba: parse(lines) } as never, { ...survey, otherSessions: [] })).toEqual([
    expect.stringMatching(/"ann" .* lines f:1, f:2, f:3, f:4, f:5, or any later one\. /),
    expect.stringMatching(/"bob" .* lines f:1, f:2\. /),
  ]);
});

test("the roles and lines found are those that trying every connection finds", () => {
  let seed = 1;
  const pick = <T>(...choices: T[]) => choices[(seed = (seed * 48271) % 0x7fffffff) % choices.length];
  const networks = ["0/29", "0/30", "4/30", "0/31", "2/31", "5/32", "1 255.255.255.249", "0 255.255.255.249"];
  const connections = ["plain", "ssl", "gssenc"].flatMap((transport) =>
    [0, 1, 2, 3, 4, 5, 6, 7].flatMap((host) =>
      [{ replication: true }, ...DATABASES.map((database) => ({ database }))].map((database) => ({
        transport,
        address: `10.0.0.${host}`,
        ...database,
      })),
    ),
  );
  const sizes = new Set<number>();
  for (let round = 0; round < 300; round++) {
    const line = (method: string) =>
      [
        pick("host", "host", "host", "hostssl", "hostnossl"),
        pick("all", "all", "all", "app", "app,replication", "sameuser", "samerole", "/^a"),
        pick("all", "all", "ann", "bob,cy", "+staff", "/b"),
        `10.0.0.${pick(...networks)}`,
        method,
      ].join(" ");
    const methods = [
      ...Array.from({ length: 10 }, () => pick("md5", "reject")),
      "scram-sha-256",
      "md5",
      "scram-sha-256",
    ];
    const document = parse(methods.map(line));
    const evaluate = createEvaluator(document, { roles: members, rolesAreComplete: true });
    const expected = NAMES.map((user) => {
      const deciding = new Set(connections.map((each) => evaluate({ ...each, user } as never).rule));
      return document.rules.filter((rule) => rule.method === "scram-sha-256" && deciding.has(rule));
    });
    const found = strandedMd5Roles(document, survey.catalog);
    expect({ round, rules: NAMES.map((user) => found.get(user) ?? []) }).toEqual({ round, rules: expected });
    for (const rules of expected) sizes.add(rules.length);
  }
  expect([...sizes].sort()).toEqual([0, 1, 2]);
});

test("each of 400 roles is named, with 60 databases and 430 lines", () => {
  const names = Array.from({ length: 400 }, (_, index) => `role${index}`);
  const databases = Array.from({ length: 60 }, (_, index) => `db${index}`);
  const narrow = Array.from({ length: 429 }, (_, n) => `host db${n % 60} all 10.${n >> 8}.${n & 255}.0/24 md5`);
  const hba = parse([...narrow, "host all all 10.0.0.0/8 scram-sha-256"]);
  const roles = names.map((name) => ({ name, login: true, password: "md5" }));
  const catalog = { ...survey.catalog, roles, databases: databases.map((name) => ({ name })) };
  const warnings = serverWarnings({ hba } as never, { ...survey, catalog, otherSessions: [] } as never);
  expect(warnings.map((warning) => /^role "(\w+)" has an md5 secret.*f:430/.exec(warning)?.[1])).toEqual(names);
});
