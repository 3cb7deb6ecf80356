import type { Origin } from "../../analysis/types";
import { describeOrigin } from "../../analysis/wording/findings";
import { printable } from "../../hba/bytes";
import { keepState, stateOf } from "./copies";
import { App, FRAMEWORK, TerraformStack, type IConstruct } from "./framework";
import { fileOrigin, type Declarer } from "./member";
import { ENTRY_POINTS } from "./peers";
import { refusal } from "./refusal";

/** What a Policy asks of each file. */
export interface DeclaredPolicy {
  readonly origin: Origin;
  readonly strict: boolean;
  readonly expectations: readonly Declarer[];
}

export function markAsPolicy(construct: IConstruct, policy: DeclaredPolicy): void {
  keepState(construct, "Policy", policy);
}

export function policyOf(construct: IConstruct): DeclaredPolicy | undefined {
  return stateOf(construct, "Policy");
}

/** The constructs of the policies that hold for a file, outermost first. */
export function policiesOver(file: IConstruct): IConstruct[] {
  return file.node.scopes.flatMap(({ node }) => node.children.filter(policyOf));
}

/** Refuses a policy that a file in its scope would escape, and warns of one that holds for no file. */
export function checkPolicies(constructs: readonly IConstruct[]): void {
  const policies = constructs.filter(policyOf);
  policies.forEach(refuseFileBeyond);
  policies.forEach(warnIfIdle);
}

/** Every release's HbaFile has this child, but only one that is marked as ours looks for policies. */
function isForeignFile(construct: IConstruct): boolean {
  return construct.node.tryFindChild("#deploy") !== undefined && !fileOrigin(construct);
}

function refuseFileBeyond(policy: IConstruct): void {
  const file = policy.node.scope!.node.findAll().find(isForeignFile);
  if (!file) return;
  throw refusal(
    `error: the policy ${describeOrigin(policyOf(policy)!.origin)} can't hold for ${printable(file.node.path)}, an HbaFile of an older cdktf-pg-hba\n` +
      `  fix: upgrade the copy that declares it (npm ls cdktf-pg-hba shows them), and import both from "${ENTRY_POINTS[FRAMEWORK]}"`,
  );
}

/** An app or a stack may well have no file yet. Any other scope without one is most likely a wrapper, given by mistake. */
function warnIfIdle(policy: IConstruct): void {
  const scope = policy.node.scope!;
  if (App.isApp(scope) || TerraformStack.isStack(scope) || scope.node.findAll().some(fileOrigin)) return;
  console.warn(
    `warning: the policy ${describeOrigin(policyOf(policy)!.origin)} holds for no file, since ${printable(scope.node.path)} has no HbaFile in it\n` +
      "  fix: give it the app, a stack or an HbaFile as its scope\n",
  );
}
