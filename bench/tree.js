// A make with a rule over a large tree, in which nothing has changed.

import { compare } from "./clock.js";
import { commitAll, makeProject, verify, watchTree } from "./projects.js";
import { ratio } from "./table.js";

export const needs = ["hyperfine", "make", "git"];

export async function measure(ws, { files, runs }) {
  makeProject(ws, files);
  await commitAll(ws);
  await watchTree(ws);
  const [ours, theirs] = await compare(ws, [["make"], ["git", "status"]], { runs: runs / 2 });
  verify(ws.read("tags") === "x", "the recipe ran once");
  const work = `No-op \`make\` over ${files.toLocaleString("en")} files`;
  return [ratio({ work, ours, peer: "`git status`", theirs, goal: 0.05 })];
}
