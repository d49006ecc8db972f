// A project with no language, which configures quickly, and writes what it saw into its build directory.

export function writeProject(ws, shown, more = "") {
  ws.write(
    "CMakeLists.txt",
    `cmake_minimum_required(VERSION 3.20)
project(demo NONE)
if(CMAKE_BINARY_DIR STREQUAL "${ws.path("build")}")
  file(APPEND ${ws.path("../configures")} x)
endif()
${more}
file(WRITE \${CMAKE_BINARY_DIR}/seen "${shown}")
`,
  );
}

export async function started(ws, shown, { more = "", env = {} } = {}) {
  writeProject(ws, shown, more);
  await ws.unstale(["start", "--", "-G", ws.generator], { env });
}

export async function seen(ws, env = {}, { build = "build", goals = [] } = {}) {
  await ws.build(goals, { env, build });
  return ws.read(`${build}/seen`);
}

/** Returns once the daemon has dealt with every change so far, as it does when nobody asks. */
export async function backgroundPass(ws) {
  const { socket } = await ws.status();
  const body = JSON.stringify({ kind: "ahead" });
  await ws.run(["curl", "-s", "--unix-socket", socket, "-d", body, "http://localhost/v1/sync"]);
}

export async function commitAll(ws) {
  ws.write(".gitignore", "build*/\n");
  await ws.git("init", "-q", "-b", "main");
  await ws.git("add", "-A");
  await ws.git("commit", "-qm", "change");
}

export function messages({ text }) {
  return text.match(/^unstale:.*/gm) ?? [];
}
