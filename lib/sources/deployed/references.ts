import { asObject, asText, type JsonObject } from "../../hba/json";
import type { LateFact } from "./deployed";

// What a stack's configuration says of a token's value, as far as that can be told without Terraform.

const REFERENCE = /(?<![\w-])[A-Za-z_][\w-]*(?:\.[\w-]+)+/g;
const WHOLE_REFERENCE = /^\$\{([A-Za-z_][\w-]*(?:\.[\w-]+)+)\}$/;
/** An interpolation or a directive. */
const TEMPLATE = /[$%]\{/;
export const OTHER_STACK = /^data\.terraform_remote_state\.cross-stack-reference-input-([\w-]+)\.outputs\.([\w-]+)/;

/** The content of each stack's cdk.tf.json, by the stack's name. */
export type Stacks = ReadonlyMap<string, JsonObject>;

/** What the configuration itself says that a reference is. */
interface Definition {
  readonly stack: string;
  readonly value: unknown;
  /** The reference is to something that is made from `value`. */
  readonly isWhole?: boolean;
  readonly isDefault?: boolean;
  readonly isSecret?: boolean;
}

function at(config: unknown, path: readonly string[]): unknown {
  return path.reduce((value, key) => (Object.hasOwn(asObject(value), key) ? asObject(value)[key] : undefined), config);
}

/** The attribute that a reference goes on to name, or else the whole that it comes from. */
function partOf(whole: unknown, path: readonly string[]): Pick<Definition, "value" | "isWhole"> {
  const value = at(whole, path);
  return value === undefined ? { value: whole, isWhole: path.length > 0 } : { value };
}

/** With `ignore_changes`, the resource keeps the value that it has, whatever the code says now. */
function isIgnored(resource: unknown, argument: string): boolean {
  const ignored = [at(resource, ["lifecycle", "ignore_changes"])].flat();
  return ignored.some((path) => ["all", argument].includes(asText(path).split(/[.[]/)[0]));
}

function definitionOf(reference: string, stack: string, stacks: Stacks): Definition | undefined {
  const [kind, ...path] = reference.split(".");
  const [, other, output] = OTHER_STACK.exec(reference) ?? [];
  if (other) return { stack: other, ...partOf(at(stacks.get(other), ["output", output, "value"]), path.slice(4)) };
  const config = stacks.get(stack);
  if (kind === "var") {
    const variable = asObject(at(config, ["variable", path[0]]));
    return {
      stack,
      ...partOf(variable.default, path.slice(1)),
      isDefault: true,
      isSecret: variable.sensitive === true,
    };
  }
  if (kind === "local") return { stack, ...partOf(at(config, ["locals", path[0]]), path.slice(1)) };
  // Of a resource, only the argument of that name. Its other arguments change too often to stand for its outputs.
  const [section, ...names] = kind === "data" || kind === "module" ? [kind, ...path] : ["resource", kind, ...path];
  const length = kind === "module" ? 2 : 3;
  if (kind === "terraform_data" && names[2] === "output") names[2] = "input";
  const argument = at(config, [section, ...names.slice(0, length)]);
  if (argument === undefined) return undefined;
  // A module may make anything of its input.
  const mayDiffer = kind === "module" || isIgnored(at(config, [section, ...names.slice(0, 2)]), names[2]);
  return { stack, ...partOf(argument, names.slice(length)), ...(mayDiffer && { isWhole: true }) };
}

/** The definitions that a value rests on, through any number of steps. */
function definitionsUnder(start: Definition, stacks: Stacks): Definition[] {
  const definitions = [start];
  const seen = new Set<string>();
  for (const { stack, value } of definitions) {
    const text = JSON.stringify(value) ?? "";
    for (const reference of text.includes("${") ? (text.match(REFERENCE) ?? []) : []) {
      const definition = seen.has(`${stack} ${reference}`) ? undefined : definitionOf(reference, stack, stacks);
      seen.add(`${stack} ${reference}`);
      if (definition) definitions.push(definition);
    }
  }
  return definitions;
}

/** Terraform normalises every string that it reads or joins. */
export function inNfc(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(inNfc);
  return typeof value === "string" ? value.normalize("NFC") : value;
}

export function localOf(stack: string, stacks: Stacks, name: string): unknown {
  return asObject(stacks.get(stack)?.locals)[name];
}

/** What the configuration tells of a value that may hold references. */
export function factOf(value: unknown, stack: string, stacks: Stacks): LateFact {
  const definitions = definitionsUnder({ stack, value }, stacks);
  // Each stack has variables of its own, whatever they are called.
  const identity = JSON.stringify(definitions.map((each) => [each.stack, each.value]));
  if (definitions.some(({ isSecret }) => isSecret)) return { identity, isSecret: true };
  const last = definitions.at(-1)!.value;
  const isChain =
    definitions.slice(0, -1).every((each) => typeof each.value === "string" && WHOLE_REFERENCE.test(each.value)) &&
    !definitions.some(({ isWhole }) => isWhole);
  if (!isChain || last === undefined || last === null || TEMPLATE.test(JSON.stringify(last))) return { identity };
  return { identity, value: inNfc(last), isDefault: definitions.some(({ isDefault }) => isDefault) };
}
