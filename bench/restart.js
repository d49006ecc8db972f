// Starting the daemon again on a large tree whose fingerprints are stored.

import fs from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { elapsed, median } from "./clock.js";
import { makeProject, verify, watchTree } from "./projects.js";
import { ceiling, ratio } from "./table.js";

export const needs = ["make", "watchman"];

/** The crawl alone, by a server of our own that is already up. */
async function firstCrawl(ws, files) {
  const socket = ws.path("../run/watchman");
  const places = ["statefile", "logfile", "pidfile"].map((name) => `--${name}=${socket}.${name}`);
  const watchman = ["watchman", `--sockname=${socket}`, ...places];
  const server = ws.run([...watchman, "--foreground", "--no-save-state"]);
  const call = (words, options) => ws.run([...watchman, "--no-spawn", "--no-local", ...words], options);
  while (!(await call(["get-pid"], { reject: false })).stdout.includes('"pid"')) {
    await Promise.race([server, delay(20)]);
    verify(server.exitCode === null, "watchman is running");
  }
  const last = `f${files - 1}.c`;
  const time = await elapsed(async () => {
    await call(["watch", ws.path("src")]);
    const input = JSON.stringify(["query", ws.path("src"), { expression: ["name", last], fields: ["name"] }]);
    verify((await call(["-j"], { input })).stdout.includes(last), "watchman has found the last file");
  });
  await call(["shutdown-server"]);
  await server;
  return time;
}

/** How many reads the daemon has made, of anything. Reading every file again would take two for each. */
async function readCalls(ws) {
  const pid = await ws.daemonPid();
  return Number(/^syscr: (\d+)/m.exec(fs.readFileSync(`/proc/${pid}/io`, "utf8"))[1]);
}

export async function measure(ws, { files, slowRuns }) {
  makeProject(ws, files);
  await watchTree(ws);
  const [ours, theirs] = [[], []];
  for (let run = 0; run < slowRuns; run++) {
    await ws.unstale(["stop"]);
    theirs.push(await firstCrawl(ws, files));
    ours.push(await elapsed(() => watchTree(ws)));
  }
  verify(ws.read("tags") === "x", "the recipe ran once");
  const work = `Restart on ${files.toLocaleString("en")} files, until \`make\` is answered`;
  const reads = await readCalls(ws);
  return [
    ratio({ work, ours: median(ours), peer: "watchman's first crawl", theirs: median(theirs), goal: 3 }),
    ceiling({
      work: "All read calls of the daemon in that restart",
      ours: reads,
      goal: files / 2,
      unit: "calls",
    }),
  ];
}
