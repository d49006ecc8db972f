// Hashing a large output, from its last write until a build is told that the header is fresh.

import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { compare } from "./clock.js";
import { verify } from "./projects.js";
import { ratio } from "./table.js";

export const needs = ["hyperfine", "xxhsum", "cmake"];

const PEERS = [
  { algorithm: "xxh64", argv: ["xxhsum", "-H1"], goal: 1.3 },
  { algorithm: "sha512", argv: ["cmake", "-E", "sha512sum"], goal: 1 },
];

export async function measure(ws, { megabytes, slowRuns }) {
  for (let written = 0; written < megabytes; written++)
    fs.appendFileSync(ws.path("big.bin"), randomBytes(2 ** 20));
  const rows = [];
  for (const { algorithm, argv, goal } of PEERS) {
    const settings = `input = "big.bin"\noutput = "big.h"\nsymbol = "BIG"\nalgorithm = "${algorithm}"\n`;
    // With a short debounce, the daemon would hash while the peer is timed.
    ws.write("unstale.toml", `debounce_ms = 60000\n[hash.big]\n${settings}`);
    await ws.unstale(["start"]);
    const ask = ["sh", ".unstale/ask.sh", ".", "make", "rules"];
    const prepare = ["sh", "-c", "echo >> big.bin"];
    const [theirs, ours] = await compare(ws, [[...argv, "big.bin"], ask], { runs: 3 * slowRuns, prepare });
    await ws.unstale(["stop"]);
    const [sum] = (await ws.run([...argv, "big.bin"])).stdout.split(" ");
    verify(ws.read("big.h").includes(`"${sum}"`), `the header holds the ${algorithm} of the file`);
    const work = `${algorithm} of ${megabytes} MB`;
    rows.push(ratio({ work, ours, peer: `\`${argv.join(" ")}\``, theirs, goal }));
  }
  return rows;
}
