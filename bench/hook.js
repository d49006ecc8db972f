// What the shell hook adds to a prompt at which nothing has changed.

import { cmakeProject, verify } from "./projects.js";
import { ratio } from "./table.js";

export const needs = ["bash", "direnv", "cmake", "make", "cc"];

/** The mean time of one prompt's commands in an interactive bash, after a first prompt. */
async function promptTime(ws, tool, prompts) {
  const script = `eval "$(${tool} hook bash)"
prompt() { for command in "\${PROMPT_COMMAND[@]}"; do eval "$command"; done; }
export GREETING=${tool}; prompt
start=$EPOCHREALTIME; for ((n = 0; n < ${prompts}; n++)); do prompt; done; echo "$start $EPOCHREALTIME $LOADED"`;
  const { stdout } = await ws.run(["bash", "--norc", "-ic", script]);
  const [start, end, loaded] = stdout.trim().split(" ");
  return { time: ((end - start) * 1000) / prompts, loaded };
}

export async function measure(ws, { runs }) {
  cmakeProject(ws);
  ws.write(".envrc", "export LOADED=yes\n");
  await ws.run(["direnv", "allow"]);
  ws.env.GREETING = "other";
  await ws.unstale(["start"]);
  const { time: theirs, loaded } = await promptTime(ws, "direnv", runs * 5);
  verify(loaded === "yes", "direnv has loaded the .envrc");
  // The first run changes a value and so starts a reconfigure, which must be over before the second.
  const before = ws.read(".unstale/env");
  await promptTime(ws, "unstale", 1);
  await ws.until(() => ws.read(".unstale/env") !== before, "the hook publishes the value");
  await ws.unstale(["sync"], { env: { GREETING: "unstale" } });
  const { time: ours } = await promptTime(ws, "unstale", runs * 5);
  return [ratio({ work: "The hook at a prompt", ours, peer: "direnv", theirs, goal: 0.1 })];
}
