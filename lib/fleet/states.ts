import { displayName, printable } from "../hba/bytes";
import { cached } from "../hba/collections";
import { InputError } from "../hba/errors";
import { asText } from "../hba/json";
import type { TargetProps } from "../manifest/prop-value";
import type { FileEntry, TargetEntry } from "../manifest/targets";
import { readInput } from "../sources/input";
import type { AppStack } from "./app-folder";
import { askForState } from "./ask-terraform";
import { parseState, type TerraformState } from "./terraform-state";
import { lastDeployIn, type LastDeploy } from "./triggers";

/** Gives a stack's state, or rejects with an InputError that says why it can't. */
export type StateReader = (stack: AppStack) => Promise<TerraformState>;

/** Whether the last deploy had each plain prop that the code spells, such as the host. */
function hasSpeltProps(last: LastDeploy, props: TargetProps, path: readonly string[] = []): boolean {
  return Object.entries(props).every(([prop, value]) => {
    if (prop === "admin") return hasSpeltProps(last, value as TargetProps, [prop]);
    return typeof value === "object" || asText(value) === asText(last.valueOf("target", [...path, prop]).value);
  });
}

/**
 * A state doesn't name its stack, and two stacks may have the same addresses. A plan's digest tells them apart, since
 * a plan holds its stack's name. Where the rules have changed since, the targets' props may.
 */
function stacksThatFit(state: TerraformState, stacks: readonly AppStack[]): AppStack[] {
  const where = (fits: (last: LastDeploy, file: FileEntry, target: TargetEntry) => boolean): AppStack[] =>
    stacks.filter(({ files }) =>
      files.some((file) =>
        file.targets.some((target) => {
          const last = lastDeployIn(state, target.address);
          return last !== undefined && fits(last, file, target);
        }),
      ),
    );
  const byDigest = where((last, { digest }) => last.digest === digest);
  const byProps = where((last, _, { props }) => hasSpeltProps(last, props));
  return [byDigest, byProps].find(({ length }) => length > 0) ?? where(() => true);
}

function readGiven(
  given: readonly string[],
  stacks: readonly AppStack[],
  chosen: readonly AppStack[],
): Map<AppStack, TerraformState> {
  const states = new Map<AppStack, TerraformState>();
  const files = given.map((each) => {
    const named = stacks.find(({ name }) => each.startsWith(`${name}=`));
    const path = named ? each.slice(named.name.length + 1) : each;
    const state = parseState(readInput(path), displayName(path));
    const fitting = named ? [named] : stacksThatFit(state, stacks);
    // A single state is meant for the servers that are asked about.
    const isNarrowed = given.length === 1 && fitting.length > 1;
    return { path, state, fitting: isNarrowed ? fitting.filter((stack) => chosen.includes(stack)) : fitting };
  });
  const settled = files.flatMap(({ fitting }) => (fitting.length === 1 ? fitting : []));
  for (const { path, state, fitting } of files) {
    const [stack, ...rivals] = fitting.length > 1 ? fitting.filter((each) => !settled.includes(each)) : fitting;
    if (rivals.length > 0) {
      const names = [stack, ...rivals].map(({ name }) => printable(name)).join(" or ");
      throw new InputError(`${displayName(path)} may be the state of ${names}. Write --state STACK=FILE.`);
    }
    if (states.has(stack))
      throw new InputError(`two states are given for ${printable(stack.name)}. Write each as --state STACK=FILE.`);
    if (stack) states.set(stack, state);
  }
  return states;
}

/** Each of `given` is `FILE` or `STACK=FILE`. With none, Terraform is asked, once for each stack that needs it. */
export function stateReader(
  given: readonly string[],
  stacks: readonly AppStack[],
  chosen: readonly AppStack[],
): StateReader {
  if (given.length > 0) {
    const states = readGiven(given, stacks, chosen);
    return async (stack) => {
      const state = states.get(stack);
      if (state) return state;
      throw new InputError(`no --state holds a deploy of the stack ${printable(stack.name)}. Give one for each stack.`);
    };
  }
  const asked = new Map<AppStack, Promise<TerraformState>>();
  return (stack) => cached(asked, stack, () => askForState(stack));
}
