import { findChanges } from "../../../lib/analysis/diff/diff";
import { linesOf } from "../../../lib/analysis/sets/lines";
import { World } from "../../../lib/analysis/sets/world";
import { parse } from "../../../lib/core";

const before = parse("host a ann 10.0.0.0/8 md5\nhost b,c,d bob 10.0.0.0/8 reject\nhost e eve 10.0.0.0/8 md5");
const after = parse("host a ann 10.0.0.0/8 reject\nhost b bob 10.0.0.0/8 md5\nhost c bob 10.0.0.0/8 md5");
const world = new World("f", after.version, [before, after].flatMap(linesOf), {});
const kindsUntil = (last?: string) =>
  findChanges(before, after, {}, { world, isEnough: ({ kind }) => kind === last }).map(({ kind }) => kind);

test("the search ends at a change that is enough, and lists it", () => {
  expect(kindsUntil("granted")).toEqual(["granted", "revoked"]);
});

test("where no change is enough, all are found", () => {
  expect(kindsUntil("weakened")).toEqual(["granted", "granted", "revoked", "revoked"]);
});
