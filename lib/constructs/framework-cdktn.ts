// Takes the place of framework.ts in the CDK Terrain build.
import { requirePeers, type Framework } from "./peers";

export const FRAMEWORK: Framework = "cdktn";
requirePeers(FRAMEWORK);

export * from "cdktn";
export { Construct, type IConstruct } from "constructs";
