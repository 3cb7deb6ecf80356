import type { Item } from "../../hba/model";

/** Equal for two items that mean the same. */
export function itemKey({ kind, value, late }: Item): string {
  return `${kind}${late ? "$" : ":"}${value}`;
}

export function distinctItems(items: readonly Item[]): readonly Item[] {
  const hasRepeatedValue = new Set(items.map(({ value }) => value)).size < items.length;
  return hasRepeatedValue ? distinct(items, itemKey) : items;
}

export function distinct<T>(values: readonly T[], keyOf: (value: T) => string): T[] {
  return [...new Map(values.map((value) => [keyOf(value), value])).values()];
}
