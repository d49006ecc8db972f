import fs from "node:fs";
import { expect } from "vitest";
import { HEAD, NINJA, test } from "../../rig.js";
import { cacheText, lastCounts, MAIN, plainCacheText, reconfigure, start } from "./project.js";

const ONE_CHECK = `${HEAD}try_compile(ANSWER SOURCE_FROM_CONTENT a.c "${MAIN}")\n`;

async function usage(ws) {
  return JSON.parse((await ws.unstale(["cache", "--json"])).stdout);
}

async function storedFiles(ws) {
  const { folder } = await usage(ws);
  return fs.readdirSync(folder).map((name) => `${folder}/${name}`);
}

test("damage, --fresh, clearing and the config key each make the checks run", async ({ ws }) => {
  ws.generator = NINJA;
  ws.write("CMakeLists.txt", ONE_CHECK);
  await start(ws);
  expect(await reconfigure(ws)).toEqual({ reused: 2, ran: 0 });
  expect((await ws.unstale(["cache"])).stdout).toContain("50% (2 reused, 2 run)");

  for (const file of await storedFiles(ws))
    ws.write(file, ws.read(file).replace('"succeeded":true', '"succeeded":false'));
  expect(await reconfigure(ws)).toEqual({ reused: 0, ran: 2 });
  expect(ws.cache().ANSWER).toBe("TRUE");

  await ws.unstale(["sync", "--fresh"]);
  expect(lastCounts(ws)).toEqual({ reused: 0, ran: 2 });
  await ws.unstale(["cache", "--clear"]);
  ws.write("unstale.toml", "check_cache = false\n");
  expect(await reconfigure(ws)).toBeNull();
  expect(await usage(ws)).toMatchObject({ entries: 0, bytes: 0 });
});

test("adoption stores nothing while the cache is off", async ({ ws }) => {
  ws.write("unstale.toml", "check_cache = false\n");
  ws.write("CMakeLists.txt", `${HEAD}try_compile(ANSWER SOURCE_FROM_CONTENT a.c "${MAIN}")\n`);
  await ws.configure();
  await ws.unstale(["start"]);
  expect(await usage(ws)).toMatchObject({ entries: 0, bytes: 0 });
});

test("a secret is not stored, and a killed compiler stops the configure", async ({ ws }) => {
  ws.generator = NINJA;
  ws.env.API_TOKEN = "hunter2hunter2";
  ws.env.CC = ws.script(
    "../cc",
    `case "$*" in *-c*killed.c) [ -e ${ws.top}/spare ] || kill -9 $$;; esac\nexec gcc "$@"`,
  );
  ws.write(
    "CMakeLists.txt",
    `${HEAD}try_compile(SECRET SOURCE_FROM_CONTENT a.c "${MAIN}" COMPILE_DEFINITIONS -DT=$ENV{API_TOKEN})
try_compile(KILLED SOURCE_FROM_CONTENT killed.c "${MAIN}")\n`,
  );
  const { stderr } = await ws.unstale(["start", "--", "-G", NINJA], { check: false });
  expect(stderr).toMatch(/a check has no answer, since a child of \w+ was killed by SIGKILL/);
  for (const file of await storedFiles(ws)) expect(ws.read(file)).not.toContain("hunter2");
  ws.write("../spare", "");
  await start(ws);
  expect(ws.cache()).toMatchObject({ SECRET: "TRUE", KILLED: "TRUE" });
});

test.for([true, false])(
  "with check_cache = %s, a check that met a full disk is run again",
  async (isOn, { ws }) => {
    ws.write("unstale.toml", `check_cache = ${isOn}\n`);
    ws.write("../armed", "");
    fs.symlinkSync("/dev/full", ws.path("../full"));
    // The assembler's own write fails, as on a full disk, and its message is hidden.
    const full = `if rm ${ws.top}/armed 2>/dev/null; then exec as /dev/null -o ${ws.top}/full 2>/dev/null; fi`;
    ws.env.CC = ws.script("../cc", `case "$*" in *-c*a.c) ${full};; esac\nexec gcc "$@"`);
    ws.write("CMakeLists.txt", ONE_CHECK);
    await start(ws);
    expect([ws.read("../armed"), ws.cache().ANSWER]).toEqual([null, "TRUE"]);
  },
);

test("after new flags, workers run the coming checks, each once and with the right answer", async ({
  ws,
}) => {
  ws.env.CC = ws.script("../cc", `case "$*" in *"-c "*src.c) pwd >> ${ws.top}/folders;; esac\nexec gcc "$@"`);
  ws.write(
    "CMakeLists.txt",
    `${HEAD}include(CheckCSourceCompiles)
string(APPEND CMAKE_C_FLAGS " -Wall")
foreach(n RANGE 1 8)
  check_c_source_compiles("char a[LIMIT - \${n}]; ${MAIN}" BELOW_\${n})
endforeach()\n`,
  );
  await start(ws, [], { env: { CFLAGS: "-DLIMIT=2" } });
  ws.remove("../folders");
  const env = { CFLAGS: "-DLIMIT=6" };
  await ws.unstale(["sync"], { env });
  const folders = ws.read("../folders").trim().split("\n");
  expect(folders).toHaveLength(8);
  expect(folders.filter((folder) => folder.includes("/workers-"))).not.toEqual([]);
  expect(ws.cache()).toMatchObject({ BELOW_6: "1", BELOW_7: "" });
  expect(cacheText(ws)).toEqual(await plainCacheText(ws, [], { env }));
});

test("adoption compiles each check once, and names those that no longer pass", async ({ ws }) => {
  const names = Array.from({ length: 16 }, (_, index) => `h${index}`);
  ws.generator = NINJA;
  for (const name of names) ws.write(`../include/${name}.h`, "");
  ws.write(
    "CMakeLists.txt",
    `${HEAD}include(CheckIncludeFile)
set(CMAKE_REQUIRED_INCLUDES ${ws.top}/include)
${names.map((name) => `check_include_file(${name}.h HAVE_${name})\n`).join("")}`,
  );
  await ws.configure();
  for (const name of ["h0", "h1"]) ws.remove(`../include/${name}.h`);
  const refused = await ws.unstale(["start"], { check: false });
  expect(refused.stderr.match(/HAVE_\w+(?= passed and would fail)/g).sort()).toEqual(["HAVE_h0", "HAVE_h1"]);

  await ws.unstale(["stop"]);
  await ws.unstale(["cache", "--clear"]);
  for (const name of ["h0", "h1"]) ws.write(`../include/${name}.h`, "");
  await ws.unstale(["start"]);
  // One more detects the ABI.
  expect((await usage(ws)).ran).toBe(names.length + 1);
  expect(lastCounts(ws)).toEqual({ reused: names.length + 1, ran: 0 });
});
