import fs from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { expect, test } from "vitest";
import { attempt, isBug, jobError, succeeds } from "../../../src/system/failure.js";

test.for([
  ["a missing file", () => fs.readFileSync("/no/such/file"), false],
  ["a path that holds a NUL", () => fs.readFileSync("a\0b"), false],
  ["a process that does not exist", () => process.kill(2 ** 30, 0), false],
  ["a cancelled wait", () => delay(1, null, { signal: AbortSignal.abort() }), false],
  ["an expected failure", () => Promise.reject(jobError("it failed")), false],
  ["a missing argument, for which Node has an error code", () => fs.readFileSync(undefined), true],
  ["a wrong option", () => fs.readFileSync("/dev/null", "no such encoding"), true],
  ["a property of null", () => JSON.parse("null").name, true],
])("whether %s is a bug", async ([, call, expected]) => {
  await expect(Promise.resolve().then(call)).rejects.toSatisfy((error) => isBug(error) === expected);
});

test("attempt and succeeds absorb a system error, and let a bug through", () => {
  const missing = () => fs.accessSync("/no/such/file");
  expect([attempt(() => 0), attempt(missing)]).toEqual([0, null]);
  expect([succeeds(() => fs.accessSync("/")), succeeds(missing)]).toEqual([true, false]);
  for (const guard of [attempt, succeeds])
    expect(() => guard(() => fs.statSync(undefined))).toThrow(TypeError);
});
