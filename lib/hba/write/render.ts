import { printable } from "../bytes";
import { expiresComment } from "../directives";
import type { IncludeDirective, Item, RuleSpec, Waiver } from "../model";
import { spellAddress, spellItem, spellOption } from "./spelling";
import { has, type Version } from "../versions";
import { waiverComment } from "../waivers";

/** One line's words, already spelt. */
export type Cells = readonly string[];

/** Lines that belong together, with the comments above them. */
export interface Block {
  readonly comments: readonly string[];
  readonly waivers: readonly Waiver[];
  /** The last day that the lines are meant for. */
  readonly expires?: string;
  readonly lines: readonly Cells[];
}

export interface Rendered {
  readonly text: string;
  /** Each line that isn't a comment or blank. */
  readonly lines: readonly {
    readonly number: number;
    readonly block: number;
    readonly cells: Cells;
    readonly text: string;
  }[];
}

/** One long list shouldn't push every other line across the screen. */
const MAX_COLUMN_WIDTH = 44;
const GAP = "  ";

function isKeyword(item: Item): boolean {
  return item.value === "" && item.kind !== "name" && item.kind !== "regex";
}

/** The old tokenizer knows a keyword only at the end of a list, so there each list gets one at most. */
function writableLists(items: readonly Item[], version: Version): (readonly Item[])[] {
  if (!has(version, "old tokenizer") || items.length === 1) return [items];
  const [first, ...rest] = items.filter(isKeyword);
  return [
    [...items.filter((item) => !isKeyword(item)), ...(first ? [first] : [])],
    ...rest.map((keyword) => [keyword]),
  ];
}

export function ruleCells(rule: RuleSpec, version: Version, spellOne = spellItem): Cells[] {
  const address = rule.address ? spellAddress(rule.address) : "";
  const method = [rule.method, ...rule.options.map(spellOption)].join(" ");
  const spell = (list: readonly Item[]): string => list.map((item) => spellOne(item)).join(",");
  const lines: Cells[] = [];
  for (const databases of writableLists(rule.databases, version)) {
    for (const users of writableLists(rule.users, version))
      lines.push([rule.type, spell(databases), spell(users), address, method]);
  }
  return lines;
}

export function includeCells(directive: IncludeDirective, path: Item): Cells {
  return [`${directive} ${spellItem(path)}`];
}

/** One line of comment, which can't end early, run on into the next line or pass for a waiver. */
function commentLine(text: string): string {
  const line = `# ${printable(text)}`.trimEnd();
  return line.endsWith("\\") ? `${line} #` : line;
}

function userComment(text: string): string[] {
  return text.split(/\r\n|[\n\r]/).map((line) => commentLine(line.replace(/^(\s*)pg-hba:/, "$1> pg-hba:")));
}

/** `header` is whole lines, written as given. */
export function renderBlocks(header: readonly string[], blocks: readonly Block[]): Rendered {
  const widths: number[] = [];
  for (const cells of blocks.flatMap((block) => block.lines)) {
    for (let column = 0; column < cells.length - 1; column++) {
      const { length } = cells[column];
      widths[column] = Math.max(widths[column] ?? 0, length > MAX_COLUMN_WIDTH ? 0 : length);
    }
  }
  const output = [...header];
  const lines: Rendered["lines"][number][] = [];
  blocks.forEach(({ comments, waivers, expires, lines: own }, block) => {
    if (output.length > 0 && comments.length > 0) output.push("");
    for (const comment of comments) for (const line of userComment(comment)) output.push(line);
    for (const cells of own) {
      if (expires) output.push(commentLine(expiresComment(expires)));
      for (const waiver of waivers) output.push(commentLine(waiverComment(waiver)));
      const padded = cells.map((cell, column) => (column < cells.length - 1 ? cell.padEnd(widths[column]) : cell));
      const text = padded.filter((cell) => cell !== "").join(GAP);
      lines.push({ number: output.push(text), block, cells, text });
    }
  });
  return { text: `${output.join("\n")}\n`, lines };
}
