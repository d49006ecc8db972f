import { expect, test } from "vitest";
import { isReadOnly, readsWorkTree } from "../../../../src/cmake/reads/git-commands.ts";

test.for([
  ["describe --tags --always", true],
  ["-C /src --git-dir=/src/.git log -1 --format=%h", true],
  ["branch --show-current", true],
  ["tag --points-at HEAD", true],
  ["symbolic-ref --short HEAD", true],
  ["config --get user.name", true],
  ["submodule update --init", false],
  ["-C describe checkout main", false],
  ["branch topic", false],
  ["branch --unset-upstream", false],
  ["tag v1", false],
  ["symbolic-ref HEAD refs/heads/other", false],
  ["config core.hooksPath hooks", false],
  ["diff --output=patch", false],
  ["-c http.extraHeader=secret log", false],
])("git %s may be run again: %s", ([line, expected]) => {
  expect(isReadOnly(line.split(" "))).toBe(expected);
});

test.for([
  ["describe --dirty=-modified", true],
  ["-C /src diff-index --quiet HEAD", true],
  ["describe --tags", false],
])("git %s reads the work tree: %s", ([line, expected]) => {
  expect(readsWorkTree({ args: line.split(" ") })).toBe(expected);
});
