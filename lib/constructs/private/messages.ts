import { formatAnnotation } from "../../analysis/wording/annotation";
import { countBySeverity, describeOrigin, fails, formatFinding } from "../../analysis/wording/findings";
import type { Origin, WordedFinding } from "../../analysis/types";
import { listUpTo } from "../../analysis/wording/connections";
import { printable } from "../../hba/bytes";
import { namesUnreadFile } from "../../hba/read/parse-names";
import type { Compiled } from "./compile";
import { Annotations, type Construct } from "./framework";

// What synth says.

const LISTED_WAITING = 8;

/** Errors, warnings, and the expectations that are left for the deploy. */
function worthShowing({ findings }: Compiled): WordedFinding[] {
  return findings.filter(({ severity, code }) => severity !== "note" || code === "expectation");
}

/** Why synth refuses the file, if it does. */
export function refusalOf(compiled: Compiled): string | undefined {
  const { path, failOn } = compiled.plan;
  if (!compiled.findings.some((finding) => fails(finding, failOn))) return undefined;
  const shown = worthShowing(compiled);
  const heading = `${printable(path)} is refused: ${countBySeverity(shown, ["error", "warning"])}${failOn === "warning" ? ' (failOn is "warning")' : ""}`;
  return [heading, ...shown.map((finding) => formatFinding(finding))].join("\n\n");
}

/** A refused file is never written, so in CI only synth itself can put its findings on the pull request. */
export function annotate(compiled: Compiled): void {
  if (process.env.PG_HBA_ANNOTATE !== "github") return;
  for (const finding of worthShowing(compiled)) process.stdout.write(`${formatAnnotation(finding)}\n`);
}

export function sameTargetRefusal(first: Origin, second: Origin, target: string): string {
  return (
    `error: ${describeOrigin(second)} has the same target as ${describeOrigin(first)}: ${printable(target)} of the latter\n` +
    "  each deploy replaces the whole file, so the rules of one would be lost\n" +
    "  fix: declare all of that server's rules in one HbaFile, or correct the target"
  );
}

const alreadySaid = new WeakMap<Construct, Set<string>>();

function say(scope: Construct, level: "warning" | "note", text: string): void {
  const said = alreadySaid.get(scope) ?? new Set();
  if (said.has(text)) return;
  alreadySaid.set(scope, said.add(text));
  if (level === "warning") Annotations.of(scope).addWarning(text);
  else Annotations.of(scope).addInfo(text);
  // Only the framework's command line prints annotations, and this variable is how it marks an app that it runs.
  if (process.env.CDKTF_CONTINUE_SYNTH_ON_ERROR_ANNOTATIONS === undefined) console.warn(`${text}\n`);
}

export function sayFindings(scope: Construct, compiled: Compiled): void {
  for (const finding of worthShowing(compiled))
    say(scope, finding.severity === "note" ? "note" : "warning", formatFinding(finding));
  const { plan, document } = compiled;
  const files = document.rules
    .filter(namesUnreadFile)
    .flatMap((rule) => [...rule.databases, ...rule.users])
    .filter(({ kind }) => kind === "file");
  const waiting = [
    ...new Set([
      ...plan.values.map(({ label }) => label),
      ...files.map(({ value }) => `@${value}`),
      ...document.includes.map(({ path }) => path),
    ]),
  ];
  if (waiting.length === 0) return;
  const names = listUpTo(waiting, LISTED_WAITING);
  const text = `note: part of the check of ${plan.path} waits for ${names}. It runs in full at deploy, with the real values.`;
  say(scope, "note", printable(text));
}

export function sayCrossStackSecret(scope: Construct): void {
  const text =
    `warning: ${printable(scope.node.path)}: a secret crosses stacks, and CDKTF stores it in the state of both, in clear\n` +
    "  fix: declare a sensitive variable in each stack that needs the secret";
  say(scope, "warning", text);
}

export function sayLiteralPassword(scope: Construct): void {
  const text =
    `warning: ${printable(scope.node.path)}: an admin password is written in the source, and so in the synthesized stack too\n` +
    "  fix: pass the stringValue of a sensitive TerraformVariable, or use PGPASSWORD or .pgpass";
  say(scope, "warning", text);
}
