import fs from "node:fs";
import { expect } from "vitest";
import { signal, test } from "../../rig.js";
import { adopted, ESC, onTerminal, slowTask, view, widest } from "./project.js";

test("status names a failure and the way to its output", async ({ ws }) => {
  await adopted(ws, { daemon: true, env: { MIRROR: "x".repeat(200) } });
  await ws.unstale(["sync"], { env: { FRUIT: "rotten" }, check: false });
  const { status, stdout } = await ws.unstale(["status"], { check: false });
  expect(status).toBe(1);
  expect(stdout).toMatch(
    /: failed\n +daemon +pid \d+\n +builds +build\n +error +.*\n +its output: unstale log 2/,
  );
  const table = stdout.split("\n\n")[1];
  expect(table).toMatch(/^2 +[\w: ]+ +[\d.]+ m?s +failed +build +MIRROR changed .*\.\.\.$/m);
  expect(widest(table)).toBe(80);
  expect(await view(ws, "log", "2")).toMatch(/CMakeLists.txt:8.*no rotten fruit/s);
  expect(await view(ws, "log", "-n", "1")).toMatch(/^\w{3} \d\d [\d:]+ job 2: error: build.*\n$/);

  const coloured = await onTerminal(ws, "unstale status").done;
  const plain = await onTerminal(ws, "unstale status", { columns: 66, env: { NO_COLOR: "1" } }).done;
  expect(coloured.text).toContain(`${ESC}[31mfailed`);
  expect(stdout + plain.text).not.toContain(ESC);
  expect(widest(plain.text)).toBe(66);
});

test("--watch and log -f follow jobs, across a restart of the daemon", async ({ ws }) => {
  slowTask(ws);
  const lines = ws.spawn(["unstale", "status", "--watch"]);
  const json = ws.spawn(["unstale", "status", "--watch", "--json"]);
  const log = ws.spawn(["unstale", "log", "-f"]);
  const screen = onTerminal(ws, "unstale status --watch", { env: { NO_COLOR: "1" } });
  const frame = () => screen.seen.text.split(`${ESC}[H`).at(-1);
  await ws.until(() => /stopped/.test(frame()) && /stopped/.test(lines.seen.text), "they see no daemon");
  await ws.unstale(["start"]);
  await ws.until(() => [lines, json].every(({ seen }) => /fresh/.test(seen.text)), "they find the daemon");

  ws.write("../hold", "");
  ws.write("in", "two");
  await ws.until(() => /busy.*running +task copy: in changed/s.test(frame()), "the screen shows the job");
  expect((await ws.unstale(["log", "2"])).stderr).toContain("job 2 is still running");
  const output = ws.spawn(["unstale", "log", "-f", "2"]);
  fs.renameSync(ws.privatePath("log"), ws.privatePath("log.1"));
  ws.remove("../hold");
  expect((await output.done).stdout).toBe("copied two\n");
  await ws.until(() => /fresh.*2 .* done +task copy/s.test(frame()), "the screen shows its end");
  await ws.unstale(["stop"]);
  await ws.until(() => log.seen.text.endsWith("stopped\n"), "the log is followed past its rotation");
  await ws.until(() => /done in.*stopped/s.test(lines.seen.text), "the daemon is seen to stop");
  await ws.until(() => /"done".*"stopped"/s.test(json.seen.text), "the same in JSON");

  screen.child.stdin.write("\x03");
  for (const { child } of [lines, json, log]) signal(child.pid, "SIGINT");
  for (const { done } of [screen, lines, json, log]) expect((await done).status).toBe(0);
  expect(screen.seen.text.endsWith(`${ESC}[?1049l`)).toBe(true);
  expect(lines.seen.text).toContain("job 2: task copy, started, in changed");
  expect(log.seen.stdout).toBe(await view(ws, "log"));
  const events = json.seen.text.trim().split("\n").map(JSON.parse);
  expect(events.flatMap(({ job }) => (job?.id === 2 ? [job.result] : []))).toEqual(["running", "done"]);
});

test("log -f shows output as it comes, and no part of a secret that comes in pieces", async ({ ws }) => {
  const wait = "while [ -e ../hold ]; do sleep 0.05; done";
  ws.script("talk", `printf 'one\\nhush-'; echo two >&2; ${wait}; echo marker; seq 400000`);
  ws.write("unstale.toml", '[task.talk]\nrun = ["./talk"]\ninputs = ["talk"]\n');
  ws.write("../hold", "");
  const sync = ws.spawn(["unstale", "sync"], { env: { API_TOKEN: "hush-marker" } });
  await ws.until(() => ws.read(ws.privatePath("jobs/1/0"))?.includes("two"), "the job speaks");
  const output = ws.spawn(["unstale", "log", "-f", "talk"]);
  await ws.until(() => output.seen.stdout.includes("two\n"), "it is shown while the job runs");
  expect(ws.read(ws.privatePath("jobs/1/0"))).not.toContain("hush");

  ws.remove("../hold");
  await sync.done;
  expect((await output.done).stdout).toMatch(/\n399999\n400000\n$/);
  expect(output.seen.stdout).not.toMatch(/hush|marker/);
  const kept = await view(ws, "log", "1");
  expect(kept).toMatch(/^\[earlier output was dropped\]\n[\d\n]+\n400000\n$/);
  expect(kept.length).toBeLessThan(1.2 * 2 ** 20);
});

test("a job whose process was killed is not shown as running, and a torn record is kept", async ({ ws }) => {
  slowTask(ws);
  ws.write("../hold", "");
  const sync = ws.spawn(["unstale", "sync"]);
  await ws.until(() => ws.read(ws.privatePath("log"))?.includes("task copy"), "the job starts");
  expect(await view(ws, "why")).toContain("running for");
  signal(sync.child.pid, "SIGKILL");
  await sync.done;
  expect(await view(ws, "status")).toMatch(/cancelled +task copy/);

  fs.appendFileSync(ws.privatePath("log"), '{"level":30,"ti\nnull\n');
  expect(await view(ws, "log", "-n", "2")).toBe('{"level":30,"ti\nnull\n');
});
