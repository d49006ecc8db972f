// The daemon's memory and its state on disk after many jobs, beside the same after a tenth of them.

import fs from "node:fs";
import http from "node:http";
import { json } from "node:stream/consumers";
import { megabytes } from "./memory.js";
import { verify } from "./projects.js";
import { ceiling, ratio } from "./table.js";

export const needs = [];

/** Through the socket, since starting a client would take longer than the job. */
async function sync(socketPath, env) {
  const response = await new Promise((resolve, reject) => {
    const request = http.request({ socketPath, method: "POST", path: "/v1/sync" }, resolve);
    request.on("error", reject).end(JSON.stringify({ env }));
  });
  verify((await json(response)).state === "fresh", "the job succeeded");
}

function storedMegabytes(folder) {
  const sizeOf = (name) => fs.statSync(`${folder}/${name}`, { throwIfNoEntry: false })?.size ?? 0;
  return fs.readdirSync(folder, { recursive: true }).reduce((sum, name) => sum + sizeOf(name), 0) / 1e6;
}

export async function measure(ws, { jobs }) {
  ws.write("src/0", "");
  ws.write(
    "unstale.toml",
    '[task.echo]\nrun = ["printenv", "ROUND"]\ninputs = ["src/**"]\nenv = ["ROUND"]\n',
  );
  await ws.unstale(["start"], { env: { ROUND: "0" } });
  const { pid, socket } = JSON.parse((await ws.unstale(["status", "--json"])).stdout);

  // Memory saws up and down with the collector, so each figure is the highest of a stretch of jobs.
  const stretch = jobs / 10;
  const resident = [];
  for (let round = 1; round <= jobs; round++) {
    // Every job has a new value and a new file name, which a cache without a bound would keep.
    fs.renameSync(ws.path(`src/${round - 1}`), ws.path(`src/${round}`));
    await sync(socket, { ...ws.env, ROUND: `${round}` });
    resident.push(megabytes(pid, "VmRSS"));
    if (round % stretch === 0) console.error(`bench: ${round} jobs, ${resident.at(-1).toFixed(0)} MB`);
  }
  const latest = JSON.parse((await ws.unstale(["status", "--json"])).stdout).jobs.at(-1);
  verify(latest.id > jobs, "every round ran a job");

  const [many, few] = [jobs, stretch].map((count) => `${count.toLocaleString("en")} jobs`);
  return [
    ratio({
      work: `Resident memory after ${many}`,
      ours: Math.max(...resident.slice(-stretch)),
      peer: `after ${few}`,
      theirs: Math.max(...resident.slice(0, stretch)),
      goal: 1.1,
      unit: "MB",
    }),
    ceiling({
      work: `Size of the stored state after ${many}`,
      ours: storedMegabytes(ws.path(".unstale")) + storedMegabytes(ws.read(".unstale/private").trim()),
      goal: 5,
      unit: "MB",
    }),
  ];
}
