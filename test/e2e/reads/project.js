// Projects with no compiler, whose cache entry SEEN shows what the configure found on disk.

import { BARE } from "./observed.js";

export async function start(ws, text, value, { args = [], env = {} } = {}) {
  ws.write(
    "CMakeLists.txt",
    `${BARE}${text}\nset(SEEN "${value}" CACHE STRING "")\nfile(APPEND "${ws.top}/configures" x)\n`,
  );
  await ws.unstale(["start", "--", "-G", ws.generator, ...args], { env });
  await ws.build([], { env });
}

/** What a build printed, and SEEN after it with the test's folder taken out. */
export async function build(ws, env = {}) {
  const { text } = await ws.build([], { env });
  return { text, seen: ws.cache().SEEN.replaceAll(ws.top, "") };
}

/** How many times CMake ran the project because of `change`. */
export async function configuresAfter(ws, change, env = {}) {
  const before = ws.count("configures");
  await change();
  await ws.build([], { env });
  return ws.count("configures") - before;
}

/** Whether the gate would let a build pass without asking. */
export async function passesGate(ws) {
  return (await ws.run(["sh", "build/.unstale-gate/gate.sh", "make"])).stdout === "";
}
