import { parseIdent } from "../../lib/hba/ident";
import type { HbaDocument, IdentDocument } from "../../lib/hba/model";
import { parseHba } from "../../lib/hba/parse";
import {
  identCases,
  inFolder,
  isBeyondTheFile,
  isBuildError,
  memoryReader,
  syntaxCases,
  versionOf,
} from "../support/recorded";
import type { Files, RecordedCase, RecordedResult } from "../support/recorded";
import { comparableRules, identRows, refusals } from "../support/server-view";

const FOLDER = "/etc/postgresql";

function input(name: string, { text, files }: { text: string; files?: Files }, label: string) {
  const readFile = memoryReader(FOLDER, { [name]: text, ...files });
  return [inFolder(text, FOLDER), { version: versionOf(label), file: `${FOLDER}/${name}`, readFile }] as const;
}

function resultsOf({ results }: RecordedCase): [label: string, RecordedResult][] {
  const located: RecordedResult[] = JSON.parse(inFolder(JSON.stringify(results), FOLDER));
  return located.flatMap((result) => result.versions.map((label): [string, RecordedResult] => [label, result]));
}

function expectVerdict(document: HbaDocument | IdentDocument, label: string, result: Omit<RecordedResult, "versions">) {
  const refused = refusals(document);
  expect({ label, causes: refused.map(({ cause }) => cause) }).toEqual({
    label,
    causes: result.ok ? [] : expect.arrayContaining([expect.any(String)]),
  });
  if (result.line) {
    expect({ label, ...refused[0] }).toMatchObject({ label, file: result.file ?? document.file, line: result.line });
  }
  // 10 takes the rest of an overlong line for another line.
  if (result.badLines && result.error !== "authentication file line too long")
    expect([label, ...refused.map(({ line }) => line)]).toEqual([label, ...result.badLines]);
}

describe("pg_hba.conf as recorded", () => {
  test.each(syntaxCases.filter(({ results }) => !results.every(({ error }) => isBuildError(error))))(
    "$id",
    (recorded) => {
      for (const [label, result] of resultsOf(recorded)) {
        if (isBuildError(result.error)) continue;
        const document = parseHba(...input("pg_hba.conf", recorded, label));
        expectVerdict(document, label, isBeyondTheFile(recorded.id, versionOf(label)) ? { ok: !result.ok } : result);
        if (!result.rules) continue;
        const { ours, theirs } = comparableRules(document, result.rules);
        expect([label, ...ours]).toEqual([label, ...theirs]);
      }
    },
  );
});

describe("pg_ident.conf as recorded", () => {
  test.each(identCases)("$id", (recorded) => {
    for (const [label, result] of resultsOf(recorded)) {
      const document = parseIdent(...input("pg_ident.conf", recorded, label));
      expectVerdict(document, label, result);
      if (!result.rules) continue;
      expect([label, ...identRows(document)]).toEqual([
        label,
        ...result.rules.map((row) => ({ file: document.file, ...row })),
      ]);
    }
  });
});
