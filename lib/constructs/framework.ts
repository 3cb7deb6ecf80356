// The only module that names the framework. The build puts framework-cdktn.ts in its place for CDK Terrain.
import { requirePeers, type Framework } from "./peers";

export const FRAMEWORK: Framework = "cdktf";
requirePeers(FRAMEWORK);

export * from "cdktf";
export { Construct, type IConstruct } from "constructs";
