// A make with a rule over a large tree, right after one file has changed.

import { compare } from "./clock.js";
import { commitAll, makeProject, verify, watchTree } from "./projects.js";
import { ratio } from "./table.js";

export const needs = ["hyperfine", "make", "git"];

/** The whole make is timed, its one-line recipe included. */
async function afterChange(ws, files, runs) {
  makeProject(ws, files);
  await commitAll(ws);
  await watchTree(ws);
  const prepare = ["sh", "-c", "echo >> src/g0/d0/f0.c; printf x >> ../changes"];
  ws.remove("../changes");
  const [make] = await compare(ws, [["make"]], { runs, prepare });
  verify(ws.read("tags").length === ws.read("../changes").length + 1, "the recipe ran once for each change");
  await ws.unstale(["stop"]);
  const [git] = await compare(ws, [["git", "status"]], { runs, prepare });
  return { make, git };
}

export async function measure(ws, { files, runs }) {
  const large = await afterChange(ws, files, runs / 2);
  ws.root = ws.path("../small");
  const small = await afterChange(ws, files / 10, runs / 2);
  const work = `\`make\` after one change in ${files.toLocaleString("en")} files`;
  return [
    ratio({ work, ours: large.make, peer: "`git status`", theirs: large.git, goal: 0.25 }),
    ratio({ work, ours: large.make, peer: "a tenth of the files", theirs: small.make, goal: 2 }),
  ];
}
