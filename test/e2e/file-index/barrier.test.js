import http from "node:http";
import { expect } from "vitest";
import { logFile } from "../../../src/engine/logger.ts";
import { workspaceAt } from "../../../src/workspace/paths.ts";
import { mutate, seededRandom, walk } from "../../index-rig.js";
import { signal, test } from "../../rig.js";

const MIRROR = '[mirror.copy]\nfrom = "src"\nto = "out"\n';
const TASK = '[task.count]\nrun = ["sh", "-c", "printf x >> ../runs; cat src/*/* > all"]\n';

function ask(socketPath, method, path) {
  return new Promise((resolve, reject) => {
    const request = http.request({ socketPath, method, path }, async (response) => {
      resolve({ status: response.statusCode, text: (await response.toArray()).join("") });
    });
    request.on("error", reject).end();
  });
}

test("500 rounds of change-then-ask with no pause give no stale answer", async ({ ws }) => {
  ws.write("unstale.toml", MIRROR);
  ws.write("src/f0", "");
  await ws.unstale(["start"]);
  const { socket, pid } = await ws.status();
  const random = seededRandom(Number(process.env.SEED ?? 5));
  for (let round = 0; round < 500; round++) {
    for (let left = 1 + random(4); left > 0; left--) mutate(ws.path("src"), random);
    const answer = await ask(socket, "POST", "/v1/sync");
    expect(walk(ws.path("out")), `round ${round}: ${answer.text}`).toEqual(walk(ws.path("src")));
    expect(answer.status).toBe(200);
  }
  // A rescan would give right answers too, and prove nothing about the barrier.
  expect(ws.read(logFile(workspaceAt(ws.root)))).not.toContain("cookie");
  expect((await ws.status()).pid).toBe(pid);
});

test("a checkout that is paused halfway gives one run, after it ends", async ({ ws }) => {
  const commit = async (text) => {
    for (let n = 0; n < 2000; n++) ws.write(`src/d${n % 40}/f${n}`, text);
    await ws.git("add", ".");
    await ws.git("commit", "-qm", text);
  };
  ws.write("unstale.toml", `debounce_ms = 1\n${TASK}inputs = ["src/**"]\noutputs = ["all"]\n`);
  ws.write(".gitattributes", "src/d20/f20 filter=gated\n");
  await ws.git("init", "-q");
  await commit("1");
  await commit("2");
  await ws.unstale(["start"]);
  await ws.run(["mkfifo", "../gate"]);
  const smudge = `filter.gated.smudge=touch ../reached; cat ../gate >/dev/null; cat`;
  const checkout = ws.git("-c", smudge, "checkout", "-q", "HEAD~1");
  await ws.until(() => ws.read("../reached") !== null, "the checkout is halfway");
  expect((await ws.status()).jobs).toHaveLength(1);
  ws.write("../gate", "");
  await checkout;
  await ws.until(() => ws.read("all") === "1".repeat(2000), "the task has seen the whole checkout");
  await ws.unstale(["sync"]);
  expect(ws.count("runs")).toBe(2);
});

test("a daemon that was stopped through an overflow answers correctly", async ({ ws }) => {
  ws.write("unstale.toml", MIRROR);
  for (const file of ["a", "busy/keep"]) ws.write(`src/${file}`, "1");
  await ws.unstale(["start"]);
  const { socket, pid } = await ws.status();
  signal(pid, "SIGSTOP");
  for (let n = 0; n < 6000; n++) {
    ws.write(`src/busy/${n}`, "x");
    ws.remove(`src/busy/${n}`);
  }
  for (const file of ["a", "late/b"]) ws.write(`src/${file}`, "2");
  const answer = ask(socket, "POST", "/v1/sync");
  signal(pid, "SIGCONT");
  await answer;
  expect(walk(ws.path("out"))).toEqual(walk(ws.path("src")));
  ws.write("src/late/b", "3");
  await ws.until(() => ws.read("out/late/b") === "3", "the new folder is watched");
});
