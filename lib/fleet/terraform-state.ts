import { InputError } from "../hba/errors";
import { MAX_DEPTH, asList, asObject, asText, parseKeepingDigits, refuseDeep, type JsonObject } from "../hba/json";
import { decodeText } from "../hba/encodings";
import { parseJson } from "../sources/input";

// A state holds secrets in clear, so no message quotes it.

const HOW = "Pass what `terraform show -json` prints in the stack's folder.";
const RAW_VERSION = 4;

/** What `terraform show -json` prints of one stack. Numbers are text. */
export interface TerraformState {
  /** By address. */
  readonly resources: ReadonlyMap<string, JsonObject>;
  readonly outputs: JsonObject;
}

export function parseState(content: Buffer, name: string): TerraformState {
  const text = decodeText(content, name);
  if (text.startsWith("[command]"))
    throw new InputError(`${name} has the lines that setup-terraform's wrapper adds. Set terraform_wrapper: false.`);
  const shown = asObject(parseJson(text, name));
  if (shown.lineage !== undefined) throw new InputError(`${name} is a raw state file. ${HOW}`);
  if (shown.planned_values !== undefined) throw new InputError(`${name} is a plan, not a state. ${HOW}`);
  if (shown.format_version === undefined) throw new InputError(`${name} is not a Terraform state. ${HOW}`);
  if (!/^[01]\./.test(asText(shown.format_version))) throw unknownFormat(name);
  refuseDeep(shown, name);
  const { root_module: root, outputs } = asObject(asObject(parseKeepingDigits(text)).values);
  const resources = asList(asObject(root).resources)
    .map(asObject)
    .filter((each) => !each.deposed_key);
  return { resources: new Map(resources.map((each) => [asText(each.address), each])), outputs: asObject(outputs) };
}

/** What `terraform state pull` prints, which is nothing where there is no state yet. */
export function parsePulledState(content: Buffer, name: string): TerraformState {
  const text = decodeText(content, name).trim() || `{ "version": ${RAW_VERSION} }`;
  const raw = asObject(parseJson(text, name));
  if (raw.version !== RAW_VERSION) throw unknownFormat(name);
  refuseDeep(raw, name);
  const { resources, outputs } = asObject(parseKeepingDigits(text));
  return { resources: new Map(asList(resources).map(asObject).flatMap(asShown)), outputs: asObject(outputs) };
}

function unknownFormat(name: string): InputError {
  return new InputError(`${name} is in a format of state that this release doesn't know. Upgrade the package.`);
}

/** A resource of the root module, with no `count` or `for_each`, by its address and as `show` has it. */
function asShown({ module, mode, type, name, instances }: JsonObject): [string, JsonObject][] {
  const instance = asList(instances)
    .map(asObject)
    .find((each) => each.index_key === undefined && !each.deposed);
  if (module !== undefined || !instance) return [];
  const values = Object.entries(asObject(instance.attributes)).map(([key, value]): [string, unknown] => [
    key,
    withoutType(value),
  ]);
  const marks = marksOf(asList(instance.sensitive_attributes).map(asList));
  const address = `${mode === "data" ? "data." : ""}${asText(type)}.${asText(name)}`;
  return [[address, { type, values: Object.fromEntries(values), sensitive_values: marks }]];
}

/** An attribute that may be of any type is stored beside its type. */
function withoutType(attribute: unknown): unknown {
  return Object.keys(asObject(attribute)).sort().join() === "type,value" ? asObject(attribute).value : attribute;
}

/** From the paths of the sensitive values to a tree with `true` in their places. */
function marksOf(paths: readonly (readonly unknown[])[], depth = 0): unknown {
  if (paths.some(({ length }) => length === depth) || depth === MAX_DEPTH) return true;
  const keyOf = (path: readonly unknown[]): string => asText(withoutType(asObject(path[depth]).value));
  const below = (key: string): unknown =>
    marksOf(
      paths.filter((path) => keyOf(path) === key),
      depth + 1,
    );
  return Object.fromEntries([...new Set(paths.map(keyOf))].map((key) => [key, below(key)]));
}
