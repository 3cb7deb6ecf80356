import type { Commented, Waiver } from "./model";

const WAIVER = /^#\s*pg-hba:\s*acknowledge\b\s*([^\s:]*)\s*:?\s*(.*)$/s;
const NO_WAIVERS: readonly Waiver[] = [];

/** The reason is empty where the comment gives none. */
export function readWaiver(comment: string): Waiver | undefined {
  const match = comment.includes("pg-hba:") ? WAIVER.exec(comment) : null;
  return match ? { code: match[1], reason: match[2] } : undefined;
}

/** The waivers of a line: in the block of comments right above it, or in its own comment. */
export function waiversOf({ commentsAbove, trailingComment }: Commented): readonly Waiver[] {
  if (commentsAbove.length === 0 && trailingComment === undefined) return NO_WAIVERS;
  const comments = [...commentsAbove.slice(commentsAbove.lastIndexOf("") + 1), trailingComment ?? ""];
  return comments.map(readWaiver).filter((waiver) => waiver !== undefined);
}

export function waiverComment({ code, reason }: Waiver): string {
  return `pg-hba: acknowledge ${code}: ${reason}`;
}
