// Plants a secret in every way that one can arrive, and searches every output and every file for it.

import fs from "node:fs";
import { expect } from "vitest";
import { NEWEST_CMAKE, OLDEST_CMAKE, test } from "../../rig.js";

const BARE = "cmake_minimum_required(VERSION 3.20)\nproject(demo NONE)\n";
/** Every secret here ends with this, after a word that tells how it arrived. */
const LEAK = /[\w-]*-s3cret/g;

const VARIABLES = ["API_TOKEN", "FLAGS", "MIRROR", "FILE_TOKEN", "PRESET_TOKEN", "LICENCE"];
const ENTRIES = ["DB_PASSWORD", "DSN", "PRESET_PASSWORD", "SCRIPT_PASSWORD", "HAND_PASSWORD", "COPY"];

const PROJECT = `${BARE}
set(COPY "from $ENV{FLAGS}" CACHE STRING "Was $ENV{API_TOKEN}" FORCE)
set(all "${VARIABLES.map((name) => `$ENV{${name}}`).join(" ")} ${ENTRIES.map((name) => `\${${name}}`).join(" ")}")
file(WRITE \${CMAKE_SOURCE_DIR}/../seen "\${all}")
file(STRINGS /proc/self/cmdline words)
if(words MATCHES "--trace")
  file(APPEND \${CMAKE_SOURCE_DIR}/../command-lines "\${words}\\n")
  message(STATUS "status \${all}")
  message(WARNING "warning \${all}")
endif()
if(DEFINED ENV{FAIL})
  message(FATAL_ERROR "error \${all}")
endif()
`;
const PRESET = {
  name: "dev",
  generator: "Unix Makefiles",
  binaryDir: "${sourceDir}/build",
  environment: { PRESET_TOKEN: "preset-env-s3cret" },
  cacheVariables: { PRESET_PASSWORD: "preset-entry-s3cret" },
};
const CONFIG = `[env]
files = ["../private.env"]
secret = ["LICENCE"]
[task.upload]
run = ["sh", "-c", "echo $API_TOKEN $CI_TOKEN; echo $FILE_TOKEN >&2"]
env = ["API_TOKEN"]
`;

/** CI_TOKEN is untracked, and reaches the project only inside FLAGS. */
function shell(age) {
  return {
    API_TOKEN: `${age}-env-s3cret`,
    CI_TOKEN: `${age}-untracked-s3cret`,
    FLAGS: `-DT=${age}-untracked-s3cret -DUPLOAD_KEY=${age}-define-s3cret`,
    MIRROR: `https://me:${age}-url-s3cret@example.com/`,
    LICENCE: `${age}-listed-s3cret`,
  };
}

/** Each view runs in a shell that has none of the secrets, and so cannot recognise them by its own variables. */
async function views(ws) {
  const commands = [
    ...[["env"], ["status"], ["status", "--json"], ["why", "--all"], ["sync", "--dry-run", "--json"]],
    ...[
      ["log", "-n", "1000"],
      ["log", "build"],
      ["log", "upload"],
      ["vars", "--all"],
      ["vars", "--json"],
    ],
    ...["args", "cmake", "preset"].map((format) => ["vars", "--export", format]),
    ...["FLAGS", "PRESET_TOKEN", "DSN", "COPY"].map((name) => ["why", name]),
  ];
  const outputs = {};
  for (const words of commands) {
    const { text, status } = await ws.unstale(words, { check: false });
    expect(status, text).not.toBe(2);
    outputs[words.join(" ")] = text;
  }
  return outputs;
}

/** The user's own files and CMake's cache hold secrets anyway. The ledger and its script are copies of the cache. */
function storedFiles(ws) {
  const allowed = /CMakePresets\.json|build\/(CMakeCache\.txt|\.unstale-gate\/(ledger|reload\.cmake))$/;
  const files = [ws.root, ws.env.HOME]
    .flatMap((top) => fs.readdirSync(top, { recursive: true }).map((name) => `${top}/${name}`))
    .filter((file) => fs.statSync(file).isFile() && !allowed.test(file));
  return Object.fromEntries([...files, "../command-lines"].map((file) => [file, ws.read(file)]));
}

function leaksIn(texts) {
  return Object.entries(texts).flatMap(([place, text]) =>
    [...new Set(text.match(LEAK))].map((secret) => `${place}: ${secret}`),
  );
}

test("no secret reaches an output, a stored file or a command line", async ({ ws }) => {
  ws.write("CMakeLists.txt", PROJECT);
  ws.write("CMakePresets.json", JSON.stringify({ version: 3, configurePresets: [PRESET] }));
  ws.write("unstale.toml", CONFIG);
  ws.write("../private.env", "FILE_TOKEN=file-s3cret\n");
  ws.write("../private.cmake", 'set(SCRIPT_PASSWORD script-s3cret CACHE STRING "")\n');
  const options = [
    "-DDB_PASSWORD=option-s3cret",
    "-DDSN=host=db password=inner-s3cret",
    "-C",
    "../private.cmake",
  ];
  const said = {};
  const record = async (what, running) => (said[what] = (await running).text);

  await record("start", ws.unstale(["start", "--preset", "dev", "--", ...options], { env: shell("first") }));
  const { socket } = await ws.status();
  const curl = (route, ...more) => [
    "curl",
    "-sN",
    "--unix-socket",
    socket,
    ...more,
    `http://localhost/v1/${route}`,
  ];
  const events = ws.spawn(curl("events"));
  await ws.until(() => events.seen.text !== "", "the stream of events opens");
  await record("by hand", ws.run(["cmake", "-DHAND_PASSWORD=hand-s3cret", "build"], { env: shell("first") }));
  await record("renewed", ws.build([], { env: shell("second") }));
  expect(new Set(ws.read("../seen").match(LEAK)).size, "the project gets each real value").toBe(12);
  await record("failed", ws.unstale(["sync"], { env: { ...shell("third"), FAIL: "1" }, check: false }));
  await record("socket sync", ws.run(curl("sync", "-X", "POST")));
  await record("socket status", ws.run(curl("status")));
  await record("synced", ws.unstale(["sync"], { env: shell("third") }));
  await ws.unstale(["stop"]);
  await record("events", events.done);
  expect(leaksIn(storedFiles(ws))).toEqual([]);

  // Each of the following processes starts with no memory of the old values, as after a reboot.
  for (const name of fs.readdirSync(ws.env.XDG_RUNTIME_DIR)) ws.remove(`${ws.env.XDG_RUNTIME_DIR}/${name}`);
  await record("no daemon", ws.build([], { env: shell("fourth") }));
  Object.assign(said, await views(ws));
  await record("dropped", ws.unstale(["sync"]));
  await record("history", ws.unstale(["why", "--all"]));

  expect(leaksIn({ ...said, ...storedFiles(ws) })).toEqual([]);
  expect(said.renewed).toContain("status *** -DT=*** -DUPLOAD_KEY=*** https://me:***@example.com/");
  expect([said.failed, said["socket sync"]]).toEqual(Array(2).fill(expect.stringContaining("error ***")));
  expect(said["why COPY"]).toContain("from -DT=*** -DUPLOAD_KEY=***");
  expect(ws.read("../command-lines")).toContain("-DDB_PASSWORD=***");
});

test("what was stored before a name was listed as secret is cleaned", async ({ ws }) => {
  ws.write("CMakeLists.txt", `${BARE}message(WARNING "$ENV{LICENCE}")\n`);
  await ws.unstale(["start"]);
  await ws.unstale(["sync"], { env: { LICENCE: "late-s3cret" } });
  await ws.unstale(["stop"]);
  const holders = async () =>
    (await ws.run(["grep", "-rl", "s3cret", ".unstale", "../home"], { check: false })).stdout;
  expect((await holders()).match(/(?<=\/)(values|history|jobs)\b/g).sort()).toEqual([
    "history",
    "jobs",
    "values",
  ]);
  ws.write("unstale.toml", '[env]\nsecret = ["LICENCE"]\n');
  await ws.unstale(["sync"], { env: { LICENCE: "late-s3cret" } });
  expect(await holders()).toBe("");
});

test("a daemon that has lost a secret of the snapshot does not configure without it", async ({ ws }) => {
  ws.write("CMakeLists.txt", `${BARE}file(WRITE ${ws.top}/seen "$ENV{API_TOKEN}")\n`);
  await ws.unstale(["start"], { env: { API_TOKEN: "kept-s3cret" } });
  await ws.unstale(["stop"]);
  for (const name of fs.readdirSync(ws.env.XDG_RUNTIME_DIR)) ws.remove(`${ws.env.XDG_RUNTIME_DIR}/${name}`);
  ws.write(".unstale/env", `${ws.read(".unstale/env")}# edited\n`);
  ws.write("CMakeLists.txt", `${ws.read("CMakeLists.txt")}# edited\n`);
  ws.spawn(["unstale", "daemon"]);
  const reason = async () => (await ws.status()).dormant[0]?.reason;
  await ws.until(
    async () => ws.read("../seen") !== "kept-s3cret" || (await reason()),
    "the daemon's first pass",
  );
  expect([ws.read("../seen"), await reason()]).toEqual(["kept-s3cret", expect.stringContaining("API_TOKEN")]);
});

test.for([OLDEST_CMAKE, NEWEST_CMAKE])(
  "CMake %s: a secret option arrives as -D gives it, and a source package holds none of our state",
  async (version, { ws }) => {
    ws.useCMake(version);
    ws.write(
      "CMakeLists.txt",
      `${BARE}set(DB_PASSWORD "" CACHE STRING "Its help")\nset(CPACK_SOURCE_GENERATOR TGZ)\nset(CPACK_SOURCE_IGNORE_FILES "/_CPack_Packages/;/left-out$")\ninclude(CPack)\n`,
    );
    ws.write("left-out", "");
    const options = ['-DDB_PASSWORD=a;"b\\ ${c}@d@ ]]', "-DUNUSED_TOKEN:STRING=unused-s3cret"];
    const { text } = await ws.unstale(["start", "--", ...options]);
    expect(text).toMatch(/were not used by the project:\s+UNUSED_TOKEN\n/);
    await ws.configure(options, { build: "../plain" });
    const entries = (build) =>
      ws.read(`${build}/CMakeCache.txt`).match(/^.*\n(DB_PASSWORD|UNUSED_TOKEN):.*/gm);
    expect(entries("build")).toEqual(entries("../plain"));

    await ws.build(["package_source"]);
    const { stdout } = await ws.run(["sh", "-c", "tar -tf build/demo-*-Source.tar.gz"]);
    expect(stdout).toContain("/CMakeLists.txt");
    expect(stdout).not.toMatch(/\.unstale|left-out/);
  },
);

test("a failure's secret stays hidden from later requests, which do not know it", async ({ ws }) => {
  ws.write("CMakeLists.txt", `${BARE}message(STATUS "$ENV{FLAGS}")\n`);
  await ws.unstale(["start", "build", "other"]);
  const env = { API_TOKEN: "one-s3cret", FLAGS: "-DT=one-s3cret" };
  ws.write("CMakeLists.txt", `${BARE}if(DEFINED ENV{FLAGS})\nmessage(FATAL_ERROR "$ENV{FLAGS}")\nendif()\n`);
  expect((await ws.build([], { env, check: false })).text).toContain("-DT=***");
  await ws.unstale(["sync", "other"]);
  const shown = await ws.run([
    "sh",
    "-c",
    "unstale status; unstale why --all; unstale log; unstale log build",
  ]);
  expect(shown.text).toContain("-DT=***");
  expect(shown.text.match(LEAK)).toBe(null);
  expect((await ws.run(["grep", "-rl", "s3cret", ".", "../home"], { check: false })).stdout).toBe("");
});
