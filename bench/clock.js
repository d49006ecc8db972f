// Medians of wall time, in milliseconds.

import { quoteShell } from "../dist/src/system/text/quote.js";

const BLOCKS = 25;

export function median(values) {
  const sorted = values.toSorted((left, right) => left - right);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** For work that is long beside the cost of starting a process from Node. */
export async function elapsed(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/**
 * One median for each command, by hyperfine with no shell. The commands take turns in blocks, so that
 * a drift of the machine's speed falls on all alike. `prepare` runs untimed before each run.
 */
export async function compare(ws, commands, { runs, prepare }) {
  const line = (argv) => argv.map(quoteShell).join(" ");
  const blocks = Math.min(BLOCKS, runs);
  const options = ["-N", "--warmup=1", `--runs=${Math.ceil(runs / blocks)}`, "--export-json=../times.json"];
  if (prepare) options.push("--prepare", line(prepare));
  const times = commands.map(() => []);
  for (let block = 0; block < blocks; block++) {
    await ws.run(["hyperfine", ...options, ...commands.map(line)]);
    const { results } = JSON.parse(ws.read("../times.json"));
    for (const [index, result] of results.entries()) times[index].push(...result.times);
  }
  return times.map((seconds) => median(seconds) * 1000);
}
