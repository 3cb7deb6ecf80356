import type { YamlValue } from "../syntax/tree";
import { flatten, itemsAt, typeOf, valueAt } from "../syntax/values";

/** Each can add a list. A `targetPath` in the first, or a patch in the last, can replace one in `spec.values`. */
const OTHER_SOURCES = ["spec.valuesFrom", "spec.chart.spec.valuesFiles", "spec.postRenderers"];

/** By key, what a HelmRelease merges with its own values. Empty for any other object. */
export function mergedByFlux(root: YamlValue): Record<string, string> {
  if (!/^helm\.toolkit\.fluxcd\.io\/\w+ HelmRelease$/.test(typeOf(root))) return {};
  const keys = OTHER_SOURCES.filter((key) => itemsAt(root, key).length > 0);
  return Object.fromEntries(keys.map((key) => [key, flatten(valueAt(root, key))]));
}
