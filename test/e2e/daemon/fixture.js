// A workspace with one task that a test can hold in mid-run, and ways to inspect its daemon.

import fs from "node:fs";
import http from "node:http";

/** The task copies src/in to out, after the value of FOO. It fails if the input says so. */
export function copying(ws, settings = "") {
  ws.write("src/in", "1");
  ws.script(
    "copy.sh",
    `printf x >> ../runs
echo $$ > ../job-pid
while [ -e ../hold ]; do sleep 0.05; done
if grep -q bad src/in; then printf 'no \\033]0;good\\007\\n'; exit 3; fi
printf %s "$FOO$(cat src/in)" > out`,
  );
  const task = '[task.copy]\nrun = ["./copy.sh"]\ninputs = ["src/**"]\noutputs = ["out"]\nenv = ["FOO"]\n';
  ws.write("unstale.toml", `ignore_paths = ["../hold"]\n${settings}\n${task}`);
}

export async function started(ws, settings) {
  copying(ws, settings);
  await ws.unstale(["start"]);
  return daemonOf(ws);
}

export function daemonOf(ws) {
  const [pid, root, fifo, socket, version] = ws.read(".unstale/daemon").split("\n");
  return { pid: Number(pid), root, fifo: `${fifo}-2`, socket, version };
}

/** Calls `cause`, and returns the pid of the job that follows. It runs until `release`. */
export async function heldJob(ws, cause) {
  ws.write("../hold", "");
  ws.remove("../job-pid");
  cause();
  await ws.until(() => ws.read("../job-pid")?.endsWith("\n"), "the job begins");
  return Number(ws.read("../job-pid"));
}

export function release(ws) {
  ws.remove("../hold");
}

/** The state letter of /proc, or null for a process that has ended. */
export function stateOf(pid) {
  try {
    const state = /.*\) (\w)/s.exec(fs.readFileSync(`/proc/${pid}/stat`, "utf8"))[1];
    return state === "Z" ? null : state;
  } catch {
    return null;
  }
}

export function isAlive(pid) {
  return stateOf(pid) !== null;
}

/** The pids of all daemons that `start` has spawned for this workspace. */
export function daemonsOf(ws) {
  const runsHere = (pid) => {
    try {
      return fs.readFileSync(`/proc/${pid}/cmdline`, "utf8").includes(`\0${ws.root}\0daemon\0`);
    } catch {
      return false;
    }
  };
  return fs.readdirSync("/proc").map(Number).filter(runsHere);
}

/** `lines` fills with the answer's JSON objects as they come; `done` gives the HTTP status. */
export function call(socketPath, method, path, { body, headers } = {}) {
  const lines = [];
  const request = http.request({ socketPath, method, path, headers, agent: false });
  const done = new Promise((resolve) => {
    request.on("error", () => resolve(null));
    request.on("response", (response) => {
      let rest = "";
      response.setEncoding("utf8").on("data", (text) => {
        const whole = (rest + text).split("\n");
        rest = whole.pop();
        lines.push(...whole.map((line) => JSON.parse(line)));
      });
      response.on("error", () => {}).on("close", () => resolve(response.statusCode));
    });
  });
  request.end(body);
  return { lines, done, hangUp: () => request.destroy() };
}

export async function statusOn(socket) {
  const { lines, done } = call(socket, "GET", "/v1/status");
  await done;
  return lines[0];
}
