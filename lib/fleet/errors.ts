import { InputError } from "../hba/errors";

/** The state was read, and has no such value. The message follows "and". */
export class NotInState extends InputError {
  constructor() {
    super("the state lacks it, since the code has changed, or no deploy got as far as this server. Deploy first.");
  }
}

/** A synth was refused before it could tell any target. */
export class NoTargetsLeft extends InputError {
  constructor(readonly refusal: string) {
    super(`the last synth was refused, and left no server target:\n${refusal}`);
  }
}
