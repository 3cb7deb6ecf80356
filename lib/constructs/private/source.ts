import { isAbsolute, relative, sep } from "node:path";
import { fileURLToPath } from "node:url";
import type { CodeLine, Origin } from "../../analysis/types";
import { cached } from "../../hba/collections";
import { TerraformStack, type IConstruct } from "./framework";

const MAX_FRAMES = 6;
const FRAME = /^\s+at (?:async )?(?:.*? \()?(.+):(\d+):\d+\)?$/;

/** For each file, by the calls that led there. Applying source maps is slow, and rules made in a loop share their calls. */
const knownSources = new WeakMap<object, Map<string, Origin["source"]>>();

/**
 * Where a construct is being declared, through whatever source maps the user's runner has. Where that is in a shared
 * construct or function, the lines that called it follow. `file` is the origin of the HbaFile around it.
 */
export function originOf(construct: IConstruct, file?: Origin): Origin {
  const calls: NodeJS.CallSite[] = [];
  let key = "";
  for (const call of captureStack(construct, (_, sites) => sites) as NodeJS.CallSite[]) {
    const name = call.getFileName();
    if (calls.length > 0 && name?.startsWith("node:")) break;
    calls.push(call);
    key += `${name}:${call.getPosition()},`;
  }
  const known = cached(knownSources, file ?? construct, () => new Map<string, Origin["source"]>());
  const source = cached(known, key, () => sourceOf(construct, calls, file));
  const { path } = construct.node;
  return source ? { path, source } : { path };
}

function sourceOf(construct: IConstruct, calls: readonly NodeJS.CallSite[], file?: Origin): Origin["source"] {
  const lines = String(captureStack(construct)).split("\n").slice(1).map(readFrame);
  if (!lines[0]) return undefined;
  const stackClass = construct.node.scopes.find((each) => TerraformStack.isStack(each))?.constructor.name;
  const callers: CodeLine[] = [];
  for (const [index, call] of calls.slice(0, -1).entries()) {
    const [name, caller] = [call.getFunctionName(), lines[index + 1]];
    if (name === stackClass) break;
    if (!name || !lines[index] || !caller || caller.file.includes("node_modules/")) continue;
    // A function such as main(), which declares the file too, tells no rule from another.
    const isAroundFile = file?.source?.callers?.some((each) => each.file === caller.file && each.line === caller.line);
    if (isAroundFile && !call.isConstructor()) break;
    callers.push(caller);
  }
  return callers.length > 0 ? { ...lines[0], callers } : lines[0];
}

/** As text, unless `prepare` makes something else of it. */
function captureStack(construct: IConstruct, prepare?: typeof Error.prepareStackTrace): unknown {
  const usual = { prepareStackTrace: Reflect.get(Error, "prepareStackTrace"), stackTraceLimit: Error.stackTraceLimit };
  try {
    Object.assign(Error, { prepareStackTrace: prepare ?? usual.prepareStackTrace, stackTraceLimit: MAX_FRAMES });
    const holder: { stack?: unknown } = {};
    Error.captureStackTrace(holder, construct.constructor);
    return holder.stack;
  } finally {
    Object.assign(Error, usual);
  }
}

function readFrame(frame: string): CodeLine | undefined {
  const [, location, line] = FRAME.exec(frame) ?? [];
  if (!location) return undefined;
  const path = location.startsWith("file:") ? fileURLToPath(location) : location;
  return { file: (isAbsolute(path) ? relative(".", path) : path).replaceAll(sep, "/"), line: Number(line) };
}
