import type { Version } from "../versions";

const FIRST_VERSION = { "regex lookbehind": 9.6, "regex class escapes": 14, "regex keeps {0} groups": 14 } as const;

export function has(version: Version, feature: keyof typeof FIRST_VERSION): boolean {
  return version >= FIRST_VERSION[feature];
}
