import { encode, printable } from "../../hba/bytes";
import { InputError } from "../../hba/errors";
import { asList, asObject, asText, refuseDeep, isMarked, quoteInexactNumbers, type JsonObject } from "../../hba/json";
import { parsePgBouncerVersion } from "../../hba/pgbouncer/dialects";
import { PLAN_FORMAT } from "../../manifest/plan";
import { SERVER_STATES } from "../../manifest/refresh";
import { toUtf8 } from "../../hba/encodings";
import { parseJson } from "../input";
import { statedPooler, type SourceText } from "../source";
import { filesNamedIn } from "./consumers";
import type { Deployed, DeployedRules, Fleets, LateFact } from "./deployed";
import { locatingParts, nameOf, placeOf } from "../../manifest/place";

// A plan holds every variable in clear. Only the triggers of our own resources are read, and no message quotes it.

const TRIGGERS_OF: Readonly<Record<string, string>> = { terraform_data: "triggers_replace", null_resource: "triggers" };
const HOW = "Pass what `terraform show -json PLAN` prints, where PLAN is from `terraform plan -out PLAN`.";
const BY_FOLDERS = "Compare two cdktf.out folders for that file.";
/** The triggers hold a secret only as this. No name or address is so long. */
const DIGEST = /^[0-9a-f]{64}$/;

/** A value, with Terraform's two trees of marks. A mark is `true`, or has the value's shape. */
interface Marked {
  readonly value: unknown;
  readonly unknown: unknown;
  readonly sensitive: unknown;
}

function field({ value, unknown, sensitive }: Marked, key: string): Marked {
  const markOf = (marks: unknown): unknown => marks === true || asObject(marks)[key];
  return { value: asObject(value)[key], unknown: markOf(unknown), sensitive: markOf(sensitive) };
}

/** null_resource's triggers are a map of strings, so its objects are JSON. */
function decoded(marked: Marked, address: string): Marked {
  if (typeof marked.value !== "string") return marked;
  const value = parseJson(quoteInexactNumbers(marked.value), address);
  refuseDeep(value, address);
  return { ...marked, value };
}

function parsePlanJson(content: Buffer, name: string): JsonObject {
  const { bytes } = toUtf8(content);
  if (bytes.toString("latin1", 0, 2) === "PK") throw new InputError(`${name} is a binary plan. ${HOW}`);
  const text = bytes.toString("utf8");
  if (/^\{\s*"@level"/.test(text)) throw new InputError(`${name} is the log of terraform plan -json. ${HOW}`);
  if (text.startsWith("[command]"))
    throw new InputError(`${name} has the lines that setup-terraform's wrapper adds. Set terraform_wrapper: false.`);
  if (!/^\s*\{/.test(text)) throw new InputError(`${name} is not a plan in JSON. ${HOW}`);
  const plan = asObject(parseJson(quoteInexactNumbers(text), name));
  refuseDeep(plan, name);
  if (!plan.planned_values && !plan.resource_changes) {
    const isState = plan.lineage !== undefined || plan.values !== undefined;
    throw new InputError(`${name} is ${isState ? "a state, not a plan" : "not a Terraform plan"}. ${HOW}`);
  }
  if (!/^[01]\./.test(asText(plan.format_version)))
    throw new InputError(`${name} is in a format of plan that this release doesn't know. Upgrade the package.`);
  if (plan.errored)
    throw new InputError(`${name} is a plan that failed, so it is incomplete. Mend that, and plan again.`);
  return plan;
}

function linesOf(triggers: Marked, key: string, file: string, address: string): SourceText | undefined {
  const { value, unknown } = field(triggers, key);
  if (isMarked(unknown))
    throw new InputError(
      `the plan doesn't know the ${key} of ${address} yet, so nothing is proved. Remove any override.`,
    );
  if (value === undefined || value === null) return undefined;
  const lines = [value].flat().map((line) => `${asText(line)}\n`);
  return { file, content: encode(lines.join("")) };
}

function factsOf(values: Marked, texts: readonly (SourceText | undefined)[]): Map<string, LateFact> {
  // Where the whole object is unknown, only the lines still name its keys.
  const named = texts.flatMap(
    (text) =>
      Buffer.from(text?.content ?? [])
        .toString()
        .match(/\$\{(?!podselector:)[^${}"]*\}/g) ?? [],
  );
  const keys = [...Object.keys(asObject(values.value)), ...Object.keys(asObject(values.unknown))];
  const labels = values.unknown === true ? named : keys.map((key) => `\${${key}}`);
  return new Map(
    labels.map((label): [string, LateFact] => {
      const { value, unknown, sensitive } = field(values, label.slice(2, -1));
      if (isMarked(unknown)) return [label, {}];
      const identity = JSON.stringify(value ?? null);
      const isSecret = isMarked(sensitive) || (typeof value === "string" && DIGEST.test(value));
      return [label, isSecret ? { identity, isSecret } : { identity, value: value ?? null }];
    }),
  );
}

function isOurs({ value }: Marked): boolean {
  const { format, digest } = asObject(value);
  return typeof format === "string" && DIGEST.test(asText(digest)) && /^\d+$/.test(format);
}

/** One side of a plan. Targets with one digest and the same values share their rules, which are then compared once. */
class SideReader {
  readonly fleet: Deployed[] = [];
  private readonly shared = new Map<string, DeployedRules>();

  add(address: string, triggers: Marked, hasFailed: boolean, isLeftOut = false): void {
    const { format, digest, pgbouncer } = asObject(triggers.value);
    if (Number(format) > PLAN_FORMAT)
      throw new InputError(
        `${address} was written by a newer cdktf-pg-hba (format ${Number(format)}). Upgrade the package.`,
      );
    const values = decoded(field(triggers, "values"), address);
    const owner = address.replace(/^[^.]*\.|_deploy_.*$/g, "");
    const key = JSON.stringify([digest, owner, values, hasFailed]);
    let rules = this.shared.get(key);
    if (!rules) {
      const hba = linesOf(triggers, "rules", "pg_hba.conf", address);
      if (!hba) throw new InputError(`${address} has no rules in the plan, so nothing is proved. Remove any override.`);
      const ident = linesOf(triggers, "maps", "pg_ident.conf", address);
      const stated = pgbouncer ? statedPooler(parsePgBouncerVersion(pgbouncer, address)) : undefined;
      rules = {
        ruleSet: { hba, ident, stated, podSelectors: true },
        values: factsOf(values, [hba, ident]),
        owner,
        hasFailed,
      };
      this.shared.set(key, rules);
    }
    this.fleet.push({
      ...locate(decoded(field(triggers, "target"), address), address),
      rules,
      ...refreshOf(triggers, address, isLeftOut),
    });
  }
}

function refreshOf(triggers: Marked, address: string, isLeftOut: boolean): Pick<Deployed, "mark" | "reading"> {
  const { value: mark, unknown } = field(triggers, "mark");
  if (isMarked(unknown)) return { reading: "waiting" };
  if (typeof mark !== "string") return {};
  if (isLeftOut) return { reading: "left out" };
  const byTime = asObject(decoded(field(triggers, "server"), address).value);
  const server = asObject(Object.values(byTime)[0]);
  const state = SERVER_STATES.find((each) => each === server.state) ?? "unknown";
  const details = asList(server.details).map((line) => printable(asText(line)));
  return { mark, reading: { state, details, mark: asText(server.mark) } };
}

function locate({ value, unknown, sensitive }: Marked, address: string): Omit<Deployed, "rules"> {
  if (!value && !isMarked(unknown)) return { name: address, place: { keys: [address] }, hasTarget: false };
  const target = asObject(value);
  const isUnknown = unknown === true || locatingParts({ ...asObject(unknown), kind: target.kind }).some(isMarked);
  const name = isUnknown || isMarked(sensitive) ? undefined : nameOf(target);
  return {
    name: printable(name ?? address),
    place: isUnknown ? { keys: [] } : placeOf(target),
    hasTarget: true,
  };
}

/** The resources of a module in a state, and of those below it. */
function resourcesIn(module: unknown): JsonObject[] {
  const { resources, child_modules: children } = asObject(module);
  return [...asList(resources).map(asObject), ...asList(children).flatMap(resourcesIn)];
}

/** With -target, -exclude or -refresh-only, a plan leaves resources out. They stay as the state has them. */
function changesIn(plan: JsonObject, state: readonly JsonObject[]): JsonObject[] {
  const planned = asList(plan.resource_changes)
    .map(asObject)
    .filter(({ deposed }) => !deposed);
  const addresses = new Set(planned.flatMap(({ address, previous_address: previous }) => [address, previous]));
  // A filter such as jq may have dropped a change, whose result is then still among the planned values.
  for (const { address } of resourcesIn(asObject(plan.planned_values).root_module)) addresses.add(address);
  const leftOut = state
    .filter(({ address }) => !addresses.has(address))
    .map(({ address, type, values, sensitive_values: marks }) => ({
      address,
      type,
      isLeftOut: true,
      change: { before: values, after: values, before_sensitive: marks, after_sensitive: marks },
    }));
  return [...planned, ...leftOut];
}

/** A file with no target has a resource only while Terraform supplies one of its values. */
function notesOnText(plan: JsonObject, before: readonly Deployed[], after: readonly Deployed[]): string[] {
  const { root_module: root } = asObject(plan.configuration);
  const declared = new Set(resourcesIn(root).map(({ address }) => printable(asText(address))));
  const isOf =
    (name: string) =>
    ({ rules }: Deployed): boolean =>
      [name, name.replace(/_[0-9A-F]{8}$/, "")].includes(rules.owner);
  const references = asText(root).match(/"references":\[(?:"(?:[^"\\]|\\.)*",?)*/g) ?? [];
  return filesNamedIn(references.join()).flatMap((name) => {
    if (after.some(isOf(name))) return [];
    const old = before.find(isOf(name));
    if (!old) return `If ${name} is an HbaFile with no target, its rules aren't in the plan. ${BY_FOLDERS}`;
    if (!old.hasTarget && !declared.has(old.name))
      throw new InputError(`the plan has only the old rules of ${name}, so nothing is proved. ${BY_FOLDERS}`);
    return [];
  });
}

/** What the servers have, and what they would get, by the JSON of a plan. */
export function readTerraformPlan(content: Buffer, name: string): Fleets {
  const plan = parsePlanJson(content, name);
  const state = resourcesIn(asObject(asObject(plan.prior_state).values).root_module).filter(
    (each) => !each.deposed_key,
  );
  // A failed provisioner taints its resource, and the state then holds the attempt.
  const tainted = new Set(state.filter((each) => each.tainted).map(({ address }) => address));
  const [before, after] = [new SideReader(), new SideReader()];
  let isPartial = plan.complete === false;
  for (const resource of changesIn(plan, state)) {
    if (!Object.hasOwn(TRIGGERS_OF, asText(resource.type))) continue;
    const [address, change] = [printable(asText(resource.address)), asObject(resource.change)];
    const triggersOf = (value: unknown, unknown: unknown, sensitive: unknown): Marked =>
      field({ value, unknown, sensitive }, TRIGGERS_OF[asText(resource.type)]);
    const old = triggersOf(change.before, false, change.before_sensitive);
    const now = triggersOf(change.after, change.after_unknown, change.after_sensitive);
    const hasFailed = tainted.has(resource.address) || resource.action_reason === "replace_because_tainted";
    isPartial ||= isOurs(old) && resource.isLeftOut === true;
    // An attempt that is left out isn't made again, and tells nothing of the server.
    if (hasFailed && resource.isLeftOut) continue;
    if (isOurs(old)) before.add(address, old, hasFailed);
    if (isOurs(now)) after.add(address, now, false, resource.isLeftOut === true);
    else if (now.unknown === true && /_deploy_.+_[0-9A-F]{8}$/.test(address))
      throw new InputError(`the plan doesn't know the rules of ${address} yet, so nothing is proved.`);
  }
  if (before.fleet.length + after.fleet.length === 0) {
    throw new InputError(
      `${name} has no resource that deploys an HbaFile, so nothing was compared. Pass the plan of a ` +
        "stack with a Target, or compare two cdktf.out folders.",
    );
  }
  const notes = isPartial
    ? ["The plan is partial. A target that it leaves out keeps its rules, whatever the code says."]
    : [];
  return {
    before: before.fleet,
    after: after.fleet,
    notes: [...notes, ...notesOnText(plan, before.fleet, after.fleet)],
  };
}
