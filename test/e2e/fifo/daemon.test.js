// ask.sh beside a real daemon, while it works and while it fails.

import fs from "node:fs";
import { expect } from "vitest";
import { processInfo } from "../../../src/system/process/processes.ts";
import { signal, test } from "../../rig.js";

const ANSWER = /^tree\.\w+\.\w+\n$/;
const TASK = '[task.job]\nrun = ["./job.sh"]\ninputs = ["job.sh"]\noutputs = ["out"]\nenv = ["MODE"]\n';
const JOB = `case $MODE in
  hold) echo $$ > ../job; while [ -e ../hold ]; do sleep 0.05; done ;;
  fail) printf '\\033]0;title\\007 a\\\\b  $x\\n'; seq 20000; exit 3 ;;
  nest) sh .unstale/ask.sh . make rules || exit ;;
esac
printf %s "$MODE" > out`;

async function start(ws) {
  ws.write("src/a", "1");
  ws.write("unstale.toml", TASK);
  ws.script("job.sh", JOB);
  ws.write("../mark.cjs", `require("fs").appendFileSync(${JSON.stringify(ws.path("../nodes"))}, "x");`);
  await ws.unstale(["start"]);
  return (await ws.status()).pid;
}

/** Every Node that the request starts is counted in `nodes`. */
function ask(ws, env = {}, shell = "sh") {
  const argv = [shell, ".unstale/ask.sh", ws.root, "make", "tree", ws.root, "src"];
  return ws.spawn(argv, { env: { NODE_OPTIONS: `--require ${ws.path("../mark.cjs")}`, ...env } });
}

async function askAndHold(ws, env = {}) {
  ws.write("../hold", "");
  const asking = ask(ws, { MODE: "hold", ...env });
  await ws.until(() => ws.read("../job")?.endsWith("\n"), "the job starts");
  return asking;
}

const fifoOf = (ws) => `${ws.read(".unstale/daemon").split("\n")[2]}-2`;

test("a live daemon answers many requesters and any sh, under their environment, and no Node starts", async ({
  ws,
}) => {
  await start(ws);
  const MODE = "a 'b'\n$c\\";
  // At this level bash makes a file of a here-document, as its older releases do.
  const shells = [[{}, "bash"], [{ BASH_COMPAT: "50" }, "bash"], ...Array(10).fill([{}, "sh"])];
  const results = await Promise.all(shells.map(([env, shell]) => ask(ws, { MODE, ...env }, shell).done));
  for (const result of results)
    expect(result).toMatchObject({ status: 0, stdout: expect.stringMatching(ANSWER) });
  expect(ws.read("out")).toBe(MODE);
  expect((await ask(ws, { MODE }).done).stderr).toBe("");
  expect(ws.count("nodes")).toBe(0);
});

test("failures keep their status and their text, except for control characters", async ({ ws }) => {
  await start(ws);
  const failed = await ask(ws, { MODE: "fail" }).done;
  expect(failed).toMatchObject({ status: 1, stdout: "" });
  expect(failed.stderr).toContain("\\x1b]0;title\\x07 a\\b  $x\n1\n2\n");
  expect(failed.stderr).toMatch(/\n20000\nunstale: .*status 3.*\n$/);
  const wrong = await ws.run(["sh", ".unstale/ask.sh", ".", "make", "\x1b[2J"], { check: false });
  expect(wrong.status).toBe(2);
  expect(wrong.stderr).toContain("\\x1b[2J");
  expect(ws.count("nodes")).toBe(0);
});

test("a build that waits behind another job says so", async ({ ws }) => {
  await start(ws);
  await askAndHold(ws);
  const { seen, done } = ask(ws);
  await ws.until(
    () => seen.stderr.includes("the daemon is busy: task job, MODE changed"),
    "it names the job",
  );
  ws.remove("../hold");
  expect((await done).status).toBe(0);
});

test("a job that outlasts the requester's timer is waited for", async ({ ws }) => {
  await start(ws);
  const { child, done } = await askAndHold(ws);
  const timers = new Set();
  await ws.until(() => {
    timers.add(fs.readFileSync(`/proc/${child.pid}/task/${child.pid}/children`, "utf8")).delete("");
    return timers.size > 1;
  }, "a second timer starts");
  ws.remove("../hold");
  expect((await done).stdout).toMatch(ANSWER);
  expect(ws.count("nodes")).toBe(0);
});

test("Ctrl-C ends the job", async ({ ws }) => {
  await start(ws);
  const { child, done } = await askAndHold(ws);
  const job = Number(ws.read("../job"));
  signal(-child.pid, "SIGINT");
  await done;
  await ws.until(() => processInfo(job) === null, "the job ends");
});

for (const name of ["SIGKILL", "SIGTERM"]) {
  test(`after ${name} of the daemon in mid-request, Node finishes the step`, async ({ ws }) => {
    const pid = await start(ws);
    const { done } = await askAndHold(ws);
    signal(pid, name);
    await ws.until(() => processInfo(pid) === null, "the daemon ends");
    ws.remove("../hold");
    expect(await done).toMatchObject({ status: 0, stdout: expect.stringMatching(ANSWER) });
    expect([ws.read("out"), ws.count("nodes")]).toEqual(["hold", 1]);
  });
}

test("a dead daemon's pid, now another process's, is not trusted", async ({ ws }) => {
  const pid = await start(ws);
  signal(pid, "SIGKILL");
  await ws.until(() => processInfo(pid) === null, "the daemon ends");
  ws.edit(".unstale/daemon", `${pid}\n/`, `${process.pid}\n/`);
  expect((await ask(ws).done).stdout).toMatch(ANSWER);
  expect(ws.count("nodes")).toBe(1);
});

for (const moment of ["before", "during"]) {
  test(`a daemon that is stopped ${moment} the request is reported, and not waited for for ever`, async ({
    ws,
  }) => {
    const pid = await start(ws);
    const env = { UNSTALE_TIMEOUT_S: "1" };
    const held = moment === "during" ? await askAndHold(ws, env) : null;
    signal(pid, "SIGSTOP");
    const result = await (held ?? ask(ws, env)).done.finally(() => signal(pid, "SIGCONT"));
    expect(result.status).not.toBe(0);
    expect(result.stderr).toMatch(/stopped|suspended/);
    ws.remove("../hold");
    expect((await ask(ws).done).stdout).toMatch(ANSWER);
  });
}

test("a build inside a job does not ask, but one in another workspace's job does", async ({ ws }) => {
  await start(ws);
  expect((await ask(ws, { MODE: "nest" }).done).status).toBe(0);
  expect(ws.read("out")).toBe("nest");
  expect((await ask(ws, { UNSTALE_JOB: "other", UNSTALE_JOB_ROOT: ws.top }).done).stdout).toMatch(ANSWER);
});

test("a copy of the workspace does not ask the original's daemon", async ({ ws }) => {
  await start(ws);
  await ws.run(["cp", "-a", ws.root, ws.path("../copy")]);
  await ws.run(["sh", ".unstale/ask.sh", ".", "make", "rules"], { cwd: "../copy", env: { MODE: "copy" } });
  expect([ws.read("out"), ws.read("../copy/out")]).toEqual(["", "copy"]);
});

test("lines that name no requester harm nothing", async ({ ws }) => {
  await start(ws);
  fs.writeFileSync(fifoOf(ws), `\nwords\n-1\n${process.pid}\n${"9".repeat(3000)}\n`);
  expect((await ask(ws).done).stdout).toMatch(ANSWER);
  expect(ws.count("nodes")).toBe(0);
});

test("a requester that the daemon cannot identify in /proc falls back to Node", async ({ ws }) => {
  await start(ws);
  ws.write("stranger", ws.read(".unstale/ask.sh"));
  const { stdout } = await ws.run(["sh", "stranger", ".", "make", "tree", ws.root, "src"]);
  expect(stdout).toMatch(ANSWER);
});
