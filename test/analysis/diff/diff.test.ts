import { findChanges } from "../../../lib/analysis/diff/diff";
import { parse } from "../../../lib/core";

const before = parse("host a ann 10.0.0.0/8 md5\nhost b,c,d bob 10.0.0.0/8 reject\nhost e eve 10.0.0.0/8 md5");
const after = parse("host a ann 10.0.0.0/8 reject\nhost b bob 10.0.0.0/8 md5\nhost c bob 10.0.0.0/8 md5");
const kindsUntil = (last?: string) =>
  findChanges(before, after, {}, undefined, ({ kind }) => kind === last).map(({ kind }) => kind);

test("the search ends at a change that is enough, and lists it", () => {
  expect(kindsUntil("granted")).toEqual(["granted", "revoked"]);
});

test("where no change is enough, all are found", () => {
  expect(kindsUntil("weakened")).toEqual(["granted", "granted", "revoked", "revoked"]);
});
