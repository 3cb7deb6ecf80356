import { join } from "node:path";
import type { JsonObject } from "../../hba/json";
import { writeTargetManifest, type FileEntry } from "../../manifest/targets";
import { keepState, stateOf } from "./copies";
import type { Draft } from "./draft";
import { AnnotationMetadataEntryType, App, Aspects, TerraformStack, type IConstruct } from "./framework";
import { folderOf } from "./output";
import { checkPolicies } from "./policies";
import { isRefusal } from "./refusal";
import { clearRefusal, isRunByCommand, reportRefusal, blockEarlierOutput } from "./refused-output";
import { recordRefused, stacksOf } from "./refused-output";

// CDKTF has no hooks for the steps of a synth, so the public methods that run them are wrapped, once each.
// `App.synth` prepares every stack. Then, stack by stack, it runs the aspects, collects annotations and writes.

/** What takes part in the synth of one stack. */
export interface Participant {
  readonly file: IConstruct;
  beforeAspects(): void;
  /** The stack's own file has been written into this folder. */
  afterStack(stackFolder: string): void;
  /** For the stack's manifest of targets. */
  entry(): FileEntry;
  draft(): Draft;
  /** Every stack has been written. */
  afterApp(): void;
}

interface StackState {
  readonly participants: Participant[];
  isPreparing: boolean;
  awaitsAspects: boolean;
}

const SAID_LEVELS = [AnnotationMetadataEntryType.INFO, AnnotationMetadataEntryType.WARN];

function stackState(stack: TerraformStack): StackState | undefined {
  return stateOf(stack, "synthesis");
}

export function takePart(stack: TerraformStack, participant: Participant): void {
  (stackState(stack) ?? wrapStack(stack)).participants.push(participant);
  watchApp(stack);
}

export function watchApp({ node: { root: app } }: IConstruct): void {
  if (App.isApp(app) && !stateOf(app, "isWrapped")) wrapApp(app);
}

/** CDKTF is only looking for references between stacks, and throws away what it is given. */
export function isPreparing(stack: TerraformStack): boolean {
  return stackState(stack)?.isPreparing ?? false;
}

/** Whether an aspect may still change the stack in this synth. */
export function awaitsAspects(stack: TerraformStack): boolean {
  if (!stackState(stack)?.awaitsAspects) return false;
  return [...stack.node.scopes, ...stack.node.findAll()].some((each) => Aspects.of(each).all.length > 0);
}

/** False once it, or a construct between it and `top`, has been removed. */
export function isInTree(construct: IConstruct, top?: IConstruct): boolean {
  const { scope, id } = construct.node;
  return !scope || construct === top || (scope.node.tryFindChild(id) === construct && isInTree(scope, top));
}

function participantsOf(stack: TerraformStack): Participant[] {
  return stackState(stack)?.participants.filter(({ file }) => isInTree(file)) ?? [];
}

function writeTargets(stack: TerraformStack, stackFolder: string, refusal?: string): void {
  const files = participantsOf(stack).map((participant) => participant.entry());
  if (stackState(stack)) writeTargetManifest(stackFolder, files, refusal);
}

function wrapStack(stack: TerraformStack): StackState {
  const state = keepState<StackState>(stack, "synthesis", {
    participants: [],
    isPreparing: false,
    awaitsAspects: false,
  });

  const prepareStack = stack.prepareStack.bind(stack);
  stack.prepareStack = () => {
    state.isPreparing = state.awaitsAspects = true;
    try {
      prepareStack();
    } finally {
      state.isPreparing = false;
    }
  };

  const inner = stack.synthesizer;
  stack.synthesizer = {
    synthesize: (session) => {
      state.awaitsAspects = false;
      for (const participant of participantsOf(stack)) participant.beforeAspects();
      inner.synthesize(session);
      const stackFolder = join(session.outdir, session.manifest.forStack(stack).workingDirectory);
      for (const participant of participantsOf(stack)) {
        participant.afterStack(stackFolder);
        addLateAnnotations(participant.file, stack, session.manifest);
      }
      writeTargets(stack, stackFolder);
    },
  };
  return state;
}

/** The check runs after the aspects, by when CDKTF has already collected the annotations. */
function addLateAnnotations(file: IConstruct, stack: TerraformStack, manifest: App["manifest"]): void {
  const { annotations } = manifest.forStack(stack);
  const constructPath = file.node.path;
  const collected = new Set(
    annotations.filter((each) => each.constructPath === constructPath).map(({ message }) => message),
  );
  for (const { type, data } of file.node.metadata) {
    const level = SAID_LEVELS.find((each: string) => each === type);
    const message = data as string;
    if (level && !collected.has(message)) annotations.push({ constructPath, level, message });
  }
}

/** With the user's overrides. It skips the check, so it must never be written as a stack. */
function uncheckedConfig(stack: TerraformStack): JsonObject {
  const state = stackState(stack) ?? { isPreparing: false };
  state.isPreparing = true;
  try {
    return stack.toTerraform() as JsonObject;
  } catch {
    // The refusal is what the user has to hear.
    return {};
  } finally {
    state.isPreparing = false;
  }
}

function wrapApp(app: App): void {
  keepState(app, "isWrapped", true);
  const synth = app.synth.bind(app);
  app.synth = () => {
    clearRefusal(app);
    try {
      synth();
      // Not before, since an aspect may add a file or a policy.
      const constructs = app.node.findAll();
      checkPolicies(constructs);
      for (const participant of constructs.filter(TerraformStack.isStack).flatMap(participantsOf))
        participant.afterApp();
    } catch (error) {
      if (!isRefusal(error)) throw error;
      blockEarlierOutput(app);
      for (const stack of stacksOf(app)) writeTargets(stack, folderOf(stack, app), error.message);
      const drafts = stacksOf(app)
        .flatMap(participantsOf)
        .map((participant) => participant.draft());
      recordRefused(app, drafts, uncheckedConfig);
      if (!isRunByCommand(app)) throw error;
      reportRefusal(app, error.message);
    }
  };
}
