import { identCases, isBeyondTheFile, type RecordedCase, syntaxCases } from "../support/recorded";
import { randomNames, randomPatterns, regexDisagreements } from "../support/regex-oracle";
import { hbaDisagreements, identDisagreements } from "./compare";
import { matchingDisagreements } from "./probes";
import { randomHbaFiles, randomIdentLines, randomNameLists, SIDE_FILES } from "./random-lines";
import { installations, type Server, start } from "./servers";

const SEED = Number(process.env.SEED ?? 1);
const hbaFiles = randomHbaFiles(SEED, 2000);
const identLines = randomIdentLines(SEED, 1000);
const CHANGED_OVER_TIME = ["(a){0}\\1", "[\\w-z]", "[\\W]", "[[:word:]]", "(?n)\\D"];
const patterns = [...CHANGED_OVER_TIME, ...randomPatterns(SEED, 2000)];

describe.each(installations)("$name", (installation) => {
  let server: Server;
  beforeAll(async () => {
    server = await start(installation);
    expect(installation.name).toContain(`-${server.version}`);
  });
  afterAll(() => server?.stop());

  async function recordedDisagreements(cases: RecordedCase[], compare: typeof hbaDisagreements) {
    const found: string[] = [];
    for (const recorded of cases) {
      const killsServer = recorded.id === "at-self-including" && server.version < 16;
      if (killsServer || isBeyondTheFile(recorded.id, server.version)) continue;
      found.push(...(await compare(server, recorded)).map((difference) => `${recorded.id}: ${difference}`));
    }
    return found;
  }

  test("recorded pg_hba.conf cases", async () => {
    expect(await recordedDisagreements(syntaxCases, hbaDisagreements)).toEqual([]);
  });

  test("recorded pg_ident.conf cases", async () => {
    expect(await recordedDisagreements(identCases, identDisagreements)).toEqual([]);
  });

  test.each(hbaFiles)("random lines: %s", async (_, text) => {
    expect(await hbaDisagreements(server, { text, files: SIDE_FILES })).toEqual([]);
  });

  test("random lists match the same clients", async () => {
    expect(await matchingDisagreements(server, randomNameLists(SEED + server.version, 40))).toEqual([]);
  });

  test("random pg_ident.conf lines", async () => {
    // With no view, a server gives one verdict for each reload.
    const texts = server.version >= 15 ? [identLines.join("\n")] : identLines.slice(0, 100);
    const cases = texts.map((text) => ({ id: text.slice(0, 80), text, files: SIDE_FILES, results: [] }));
    expect(await recordedDisagreements(cases, identDisagreements)).toEqual([]);
  });

  test("random regexes match the same names", async () => {
    expect(await regexDisagreements(server.session, server.version, patterns, randomNames(SEED, 30))).toEqual([]);
  });
});
