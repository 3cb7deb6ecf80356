/** The input can't be worked on at all. The message says where, what and the fix, so it is shown with no stack. */
export class InputError extends Error {
  constructor(message: string) {
    super(message);
    this.name = "InputError";
  }
}
