import { printable } from "../hba/bytes";
import { asObject, asText, tryParseJson } from "../hba/json";
import { tokensIn, withLocals, type PropValue } from "../manifest/prop-value";
import { OTHER_STACK, factOf, inNfc, localOf } from "../sources/deployed/references";
import type { AppFolder, AppStack } from "./app-folder";
import { NotInState } from "./errors";
import type { StateReader } from "./states";
import type { TerraformState } from "./terraform-state";
import { lastDeployIn, valueAt, type LastDeploy, type StateValue } from "./triggers";

const ATTRIBUTE = /^\$\{([A-Za-z_][\w-]*(?:\.[\w-]+|\[\d+\])+)\}$/;
const VARIABLE = /^\$\{var\.([\w-]+)\}$/;

/** The real values of one target's tokens, as far as the configuration and the states tell them. */
export class TokenValues {
  /** Why the next plan may have other values than those given so far. */
  readonly doubts = new Set<string>();

  constructor(
    private readonly app: AppFolder,
    private readonly stack: AppStack,
    private readonly address: string,
    private readonly stateOf: StateReader,
  ) {}

  async lastDeploy(): Promise<LastDeploy | undefined> {
    return lastDeployIn(await this.stateOf(this.stack), this.address);
  }

  /**
   * What the next plan would give `value`. The last deploy's is the last resort, as for a variable, since a
   * constant in the code or another resource's attribute may have changed since. Throws an InputError where none tells.
   */
  async real(value: PropValue, trigger: "target" | "values", path: readonly string[]): Promise<StateValue> {
    const locals = localsIn(value);
    const found = new Map<string, StateValue | undefined>();
    for (const local of locals) found.set(local, await this.current(local));
    const isSecret = locals.some((local) => found.get(local)?.isSecret || this.factOf(local).isSecret);
    if (locals.every((local) => found.get(local) !== undefined)) {
      // A pulled state may lack the marks of a provider's schema, which the last deploy has inherited.
      const isConstant = locals.every((local) => this.factOf(local).value !== undefined);
      const last = isConstant ? undefined : await this.lastDeploy().catch(() => undefined);
      const wasSecret = last?.valueOf(trigger, path).isSecret ?? false;
      const filled = withLocals(value, (local) => found.get(local)!.value);
      return { value: inNfc(filled), isSecret: isSecret || wasSecret };
    }
    const last = (await this.lastDeploy())?.valueOf(trigger, path);
    if (last?.value === undefined || !hasShapeOf(last.value, value, found)) throw new NotInState();
    if (trigger === "target" && (await this.mayHaveMoved())) throw new NotInState();
    this.compareVariable(value, last.value);
    return { value: last.value, isSecret: isSecret || last.isSecret };
  }

  /** The values of those tokens in `value` that need no deploy to be known. */
  async currentParts(value: PropValue): Promise<unknown[]> {
    const found = await Promise.all(localsIn(value).map((local) => this.current(local)));
    return found.flatMap((each) => (each ? [each.value] : []));
  }

  /** A target with no name takes the address of one that was removed above it, where the state has that other server. */
  private async mayHaveMoved(): Promise<boolean> {
    const [, prefix] = /^(.*_deploy_)\d+_[0-9A-F]{8}$/.exec(this.address) ?? [];
    if (prefix === undefined) return false;
    const declared = this.stack.files.flatMap(({ targets }) => targets.map(({ address }) => address));
    const deployed = [...(await this.stateOf(this.stack)).resources.keys()];
    return deployed.some((address) => address.startsWith(prefix) && !declared.includes(address));
  }

  /** Of a secret, only the tokens are known, and not the text around them. */
  compareSecret(tokens: PropValue, deployed: unknown): void {
    for (const local of localsIn(tokens)) this.doubtUnless(local, (next) => asLines(deployed).includes(asLines(next)));
  }

  private compareVariable(value: PropValue, deployed: unknown): void {
    const [local, other] = localsIn(value);
    if (other !== undefined) return;
    this.doubtUnless(local, (next) => asLines(withLocals(value, () => next)) === asLines(deployed));
  }

  /** A -var or a .tfvars file may override both the environment and the default, so this is only a doubt. */
  private doubtUnless(local: string, isAsDeployed: (next: unknown) => boolean): void {
    const name = VARIABLE.exec(asText(this.definitionOf(local)))?.[1];
    if (name === undefined || this.stack.refusal !== undefined) return;
    const given = process.env[`TF_VAR_${name}`];
    // A list is in HCL, of which only JSON is read here.
    const parsed = given?.trimStart().startsWith("[") ? tryParseJson(given) : given;
    const next = withNumbersAsText(given === undefined ? this.factOf(local).value : parsed);
    if (next === undefined || isAsDeployed(next)) return;
    const source = given === undefined ? "its default" : `TF_VAR_${name}`;
    this.doubts.add(printable(`var.${name} is taken as last deployed, which is not what ${source} says.`));
  }

  private definitionOf(local: string, stack = this.stack): unknown {
    return localOf(stack.name, this.app.configs, local);
  }

  private factOf(local: string): ReturnType<typeof factOf> {
    return factOf(this.definitionOf(local), this.stack.name, this.app.configs);
  }

  private async current(local: string): Promise<StateValue | undefined> {
    // After a refusal, the locals are an earlier synth's, and may be numbered otherwise.
    if (this.stack.refusal !== undefined) return undefined;
    const { value, isDefault } = this.factOf(local);
    if (value !== undefined && !isDefault) return { value: withNumbersAsText(value), isSecret: false };
    const reference = ATTRIBUTE.exec(asText(this.definitionOf(local)))?.[1];
    if (reference === undefined || /^(var|local|module)\./.test(reference)) return undefined;
    const words = reference.split(/[.[\]]+/).filter(Boolean);
    const [, otherStack, output] = OTHER_STACK.exec(reference) ?? [];
    const found = otherStack
      ? await this.outputOf(otherStack, output, words.slice(5))
      : attributeIn(await this.stateOf(this.stack), words);
    return found?.value === undefined ? undefined : found;
  }

  private async outputOf(name: string, output: string, path: readonly string[]): Promise<StateValue | undefined> {
    const stack = this.app.stacks.find((each) => each.name === name);
    // Whoever watches the databases may have no right to read the network's state.
    const state = stack && (await this.stateOf(stack).catch(() => undefined));
    // CDKTF marks every output between stacks as sensitive, so the mark says nothing.
    return state && valueAt(asObject(state.outputs[output]).value, false, path);
  }
}

function localsIn(value: PropValue): string[] {
  return tokensIn(value).map((token) => (token as { local: string }).local);
}

/** One text, or those of a list, in the form in which Terraform would have it. */
export function asLines(value: unknown): string {
  return [inNfc(value)]
    .flat()
    .map((each) => asText(each))
    .join("\n");
}

function attributeIn(state: TerraformState, words: readonly string[]): StateValue | undefined {
  const length = words[0] === "data" ? 3 : 2;
  const resource = state.resources.get(words.slice(0, length).join("."));
  return resource && valueAt(resource.values, resource.sensitive_values, words.slice(length));
}

function withNumbersAsText(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withNumbersAsText);
  return typeof value === "number" ? String(value) : value;
}

/** Whether `real` can be what `value` gives. It can't once the code has other text around the tokens. */
function hasShapeOf(real: unknown, value: PropValue, known: ReadonlyMap<string, StateValue | undefined>): boolean {
  const ANY = "\0";
  const pattern = withLocals(value, (local) => known.get(local)?.value ?? ANY);
  // A list that Terraform supplies may be empty, and then leaves no separator.
  return matchesParts(asLines(real), asLines(pattern).split(/\n?\0\n?/));
}

/** Whether `text` is these parts in order, with any text between them. */
export function matchesParts(text: string, parts: readonly string[]): boolean {
  if (parts.length === 1) return text === parts[0];
  const [first, last] = [parts[0], parts.at(-1)!];
  let next = first.length;
  for (const part of parts.slice(1, -1)) {
    const found = text.indexOf(part, next);
    if (found < 0) return false;
    next = found + part.length;
  }
  return text.startsWith(first) && text.endsWith(last) && next <= text.length - last.length;
}
