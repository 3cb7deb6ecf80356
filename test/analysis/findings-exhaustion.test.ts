import fc from "fast-check";
import { check } from "../../lib/core";
import { FIRST_LINE, VOCABULARIES, documentOf, filesOf, hasUnknownSets, replay } from "./oracle/generators";
import { runsOf, settingsOf, showing, textOf } from "./oracle/generators";
import type { Row, Setting } from "./oracle/universe";
import { findingsOf } from "./oracle/verdicts";

function compare(rows: Row[], setting: Setting): void {
  const expected = findingsOf(rows, setting);
  const findings = check(documentOf(rows, setting), setting).filter(({ code }) => code !== "suspicious");
  expect(findings.map(({ line, code }) => `${line} ${code}`).sort()).toEqual(
    expected.flatMap((codes, index) => [...codes.keys()].map((code) => `${index + FIRST_LINE} ${code}`)).sort(),
  );
  for (const { line, code, by = [], witness, certain } of findings) {
    const index = line! - FIRST_LINE;
    const blamed = by.map((each) => each.line - FIRST_LINE);
    const blamable = [...expected[index].get(code)!];
    expect(blamable).toEqual(expect.arrayContaining(blamed));
    expect(blamed.length > 0).toBe(blamable.length > 0);
    if (hasUnknownSets(rows)) continue;
    expect(blamed.length > 0 ? blamed : [index]).toContain(replay(witness!, rows, setting));
    if (code !== "trust-bypass") expect(replay(witness!, [rows[index]], setting)).toBe(0);
    if (!/\+|same(role|host|net)|localhost|\.com/.test(textOf(rows))) expect(certain).toBe(true);
  }
}

test.each(Object.entries(VOCABULARIES))("findings, blame and witnesses agree with exhaustion: %s", (_, vocabulary) => {
  const property = fc.property(filesOf(vocabulary), settingsOf(vocabulary), (rows, setting) =>
    showing(
      () => [textOf(rows), setting],
      () => compare(rows, setting),
    ),
  );
  fc.assert(property, runsOf(vocabulary));
});

test("the random files reach all nine rows of the table and each finding about exposure", () => {
  const tableRows = new Set<number>();
  const codes = [VOCABULARIES["SSL on and off"], VOCABULARIES.roles]
    .flatMap((vocabulary) => fc.sample(filesOf(vocabulary), { seed: 1, numRuns: 100, unbiased: true }))
    .flatMap((rows) => findingsOf(rows, { version: 17 }, tableRows).flatMap((line) => [...line.keys()]));
  expect([...tableRows].sort()).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9]);
  expect(codes).toEqual(expect.arrayContaining(["open-trust", "trust-bypass", "cleartext-password"]));
});
