import { isSameFile, type Place } from "../../manifest/place";
import { compile, type Compiled } from "./compile";
import { keepState, stateOf } from "./copies";
import { destinationsOf } from "./destination";
import { draft, type Draft, type FileSettings } from "./draft";
import { TerraformStack, type Construct, type IConstruct } from "./framework";
import { LateValues } from "./late-values";
import { declaredSoFar, membersBelow } from "./member";
import { annotate, refusalOf, sameTargetRefusal, sayFindings } from "./messages";
import { removeRendered } from "./output";
import { policiesOver, policyOf } from "./policies";
import { refusal } from "./refusal";
import { awaitsAspects, isInTree } from "./synthesis";

interface Snapshot {
  /** Its members, and the policies over it. */
  readonly parts: readonly IConstruct[];
  readonly draft: Draft;
  compiled?: Compiled;
  isAccepted?: boolean;
  /** For each target. */
  destinations?: readonly Place[][];
}

/** An HbaFile as it stands now. Each step is worked out when it is first asked for, and again after a change. */
export class FileState {
  readonly stack: TerraformStack;
  private readonly filesOfApp: FileState[];
  private snapshot: Snapshot | undefined;
  private declaredThen = 0;

  /** `name` is unique in the stack, and safe in a path and in a Terraform name. */
  constructor(
    readonly file: Construct,
    readonly name: string,
    readonly settings: FileSettings,
  ) {
    this.stack = TerraformStack.of(file);
    this.filesOfApp = stateOf(file.node.root, "files") ?? keepState(file.node.root, "files", []);
    this.filesOfApp.push(this);
  }

  draft(): Draft {
    return this.current().draft;
  }

  compiled(): Compiled {
    return this.compile(this.current());
  }

  /** Throws if the file is refused, which is what keeps every route to a stack shut. */
  accepted(): Compiled {
    const snapshot = this.current();
    const compiled = this.compile(snapshot);
    if (snapshot.isAccepted) return compiled;
    if (this.reasonsToRefuse(compiled).length > 0) throw this.refuseApp();
    snapshot.isAccepted = true;
    annotate(compiled);
    sayFindings(this.file, compiled);
    return compiled;
  }

  /** A lazy token may mean something else by now, and a summary may have been replaced. */
  forgetWhatMayChange(): void {
    const { late, faults = [], plan } = this.snapshot?.draft ?? {};
    if (Object.keys(late?.locals ?? {}).length > 0 || faults.length > 0 || plan?.traffic || this.settings.catalog)
      this.snapshot = undefined;
  }

  private compile(snapshot: Snapshot): Compiled {
    return (snapshot.compiled ??= compile(snapshot.draft, this.settings));
  }

  private current(): Snapshot {
    const known = this.snapshot;
    // Every target asks several times, and to walk a large tree each time would add a tenth to a synth.
    const isStillThere = (part: IConstruct): boolean => isInTree(part, this.file);
    if (known && this.declaredThen === declaredSoFar(this.file) && known.parts.every(isStillThere)) return known;
    this.declaredThen = declaredSoFar(this.file);
    const members = membersBelow(this.file);
    const policies = policiesOver(this.file);
    const parts = [...members, ...policies];
    if (known?.parts.length === parts.length && known.parts.every((each, at) => each === parts[at])) return known;
    const asked = policies.map((policy) => policyOf(policy)!);
    return (this.snapshot = {
      parts,
      draft: draft(this.settings, members, asked, new LateValues(this.stack, this.name)),
    });
  }

  /** A refusal ends the synth, so it speaks for every file whose rules are final. */
  private refuseApp(): Error {
    const files = this.filesOfApp.filter(({ file }) => isInTree(file));
    for (const { stack, name } of files) removeRendered(stack, name);
    const final = files.filter((each) => each === this || !awaitsAspects(each.stack));
    for (const each of final) annotate(each.compiled());
    const reasons = new Set(final.flatMap((each) => each.reasonsToRefuse(each.compiled())));
    return refusal(`${[...reasons].join("\n\n")}\n`);
  }

  private reasonsToRefuse(compiled: Compiled): string[] {
    const ofFindings = refusalOf(compiled);
    return [...(ofFindings ? [ofFindings] : []), ...this.sharedTargets()];
  }

  private sharedTargets(): string[] {
    const files = this.filesOfApp.filter(({ settings, file }) => settings.targets.length > 0 && isInTree(file));
    if (files.length < 2 || !files.includes(this)) return [];
    // Drafting makes the references between stacks, by which a token is recognised in another.
    for (const each of files) if (!each.snapshot) each.current();
    const position = files.indexOf(this);
    return [
      ...files.slice(0, position).flatMap((earlier) => earlier.targetsSharedWith(this)),
      ...files.slice(position + 1).flatMap((later) => this.targetsSharedWith(later)),
    ];
  }

  private targetsSharedWith(other: FileState): string[] {
    const { origin, targets } = this.settings;
    const theirs = other.destinations().flat();
    return this.destinations().flatMap((mine, index) => {
      if (!mine.some((place) => theirs.some((their) => isSameFile(place, their)))) return [];
      return sameTargetRefusal(origin, other.settings.origin, `Target.${targets[index].kind}() ${targets[index].id}`);
    });
  }

  private destinations(): readonly Place[][] {
    const snapshot = this.snapshot ?? this.current();
    const { draft } = snapshot;
    return (snapshot.destinations ??= draft.targets.map((target) => destinationsOf(target, draft, this.stack)));
  }
}
