import { cached } from "../../hba/collections";
import { FRAMEWORK } from "./framework";

// A library of rules may bring its own installed copy of this package, whose classes `instanceof` doesn't know. So, as
// in `constructs` itself, our classes and our state go by global symbols. Copies use each other's internal members: a
// release that changes those must change this prefix, so that the two refuse each other.
const PREFIX = `cdktf-pg-hba/${FRAMEWORK}`;

const symbols = new Map<string, symbol>();

function symbolOf(name: string): symbol {
  return cached(symbols, name, () => Symbol.for(`${PREFIX}.${name}`));
}

/** Marks a class, and returns the test for its instances from any copy. */
export function guardOf<T extends object>(type: { prototype: T }, name: string): (value: unknown) => value is T {
  const mark = symbolOf(name);
  Object.defineProperty(type.prototype, mark, { value: true });
  return (value): value is T => typeof value === "object" && value !== null && mark in value;
}

/** What all copies keep on a construct under this name. */
export function stateOf<State>(owner: object, name: string): State | undefined {
  return Reflect.get(owner, symbolOf(name)) as State | undefined;
}

export function keepState<State>(owner: object, name: string, state: State): State {
  Object.defineProperty(owner, symbolOf(name), { value: state, configurable: true });
  return state;
}
