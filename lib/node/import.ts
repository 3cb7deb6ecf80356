import { displayName } from "../hba/bytes";
import { InputError } from "../hba/errors";
import { importDocument } from "../import/importer";
import { noteEncoding, noteVersion } from "../import/messages";
import { toUtf8 } from "../hba/encodings";
import { parseRuleSet, type SourceText } from "../sources/source";
import { onlyOne, readSource, settingsOf, type ReadOptions, type Source } from "./read";

export interface ImportOptions extends Omit<ReadOptions, "pgBouncerVersion"> {
  /** Writes a waiver for each error, so that the code synthesizes as it is. @default false */
  readonly acknowledge?: boolean;
  /** Copies in what `@files` and includes hold. @default false: the code refers to them */
  readonly inline?: boolean;
  /** Writes imports for CDK Terrain. @default false */
  readonly cdktn?: boolean;
}

export interface ImportResult {
  /** A TypeScript module that exports `addRules(hba: HbaFile)`. It holds no secret. */
  readonly code: string;
  /** The file's findings, and what to do before the code is used. */
  readonly summary: string;
}

/** Turns rules into constructs. It takes all of them, or throws an InputError that names every line in the way. */
export async function importRules(source: Source, options: ImportOptions = {}): Promise<ImportResult> {
  const { acknowledge = false, inline = false, cdktn } = options;
  const settings = settingsOf(options);
  const ruleSet = onlyOne(await readSource(source, settings));
  if (ruleSet.stated?.pgBouncer)
    throw new InputError(`${displayName(ruleSet.hba.file)} has a pooler's rules, and import takes only a server's.`);
  const notes = [...(ruleSet.caveats ?? []), ...(ruleSet.notes ?? [])].map((note) => `note: ${note}`);
  // An import only reads the file, so it can take one that a server couldn't.
  const inUtf8 = (text: SourceText): SourceText => {
    const { bytes, savedAs } = toUtf8(Buffer.from(text.content));
    if (savedAs) notes.push(noteEncoding(displayName(text.file), savedAs));
    return { ...text, content: bytes };
  };
  const ident = settings.ident && inUtf8(settings.ident);
  const kept = [...(ruleSet.operatorLines ?? [])].filter((line) => !ruleSet.replaceableLines?.has(line));
  const operatorLines = kept.length > 0 ? new Set(kept) : undefined;
  const loaded = parseRuleSet({ ...ruleSet, operatorLines, hba: inUtf8(ruleSet.hba) }, { ...settings, ident });
  if (!loaded.ruleSet.stated) notes.push(noteVersion(loaded.document));
  const imported = importDocument(loaded, { acknowledge, inline, framework: cdktn ? "cdktn" : "cdktf" });
  const summary = [...imported.findings, [...notes, ...imported.notes].join("\n")].filter(Boolean).join("\n\n");
  return { code: imported.code, summary };
}
