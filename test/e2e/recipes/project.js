// Runs `unstale make` with each GNU Make that we test.

import fs from "node:fs";
import { PACKAGE } from "../../rig.js";

export const MAKES = ["the system's make", "make 4.2", "make 4.4"];

export function useMake(ws, which) {
  if (which === MAKES[0]) return;
  const folder = `${PACKAGE}/.tools/${which.replace(" ", "-")}/bin`;
  if (!fs.existsSync(folder)) throw new Error(`${which} is not installed; scripts/test installs it`);
  ws.env.PATH = `${folder}:${ws.env.PATH}`;
}

const KEPT = /^unstale: kept the old .* in (\/.*)$/;

/**
 * `made` holds the targets whose recipes printed "made TARGET", `kept` the folders in which unstale has kept old
 * content, and `said` its other lines.
 */
export async function make(ws, args = [], options = {}) {
  const result = await ws.unstale(["make", ...args], options);
  const made = [...result.stdout.matchAll(/^made (.*)$/gm)].map(([, target]) => target).sort();
  const lines = result.stderr.split("\n").filter((line) => line.startsWith("unstale:"));
  const kept = lines.flatMap((line) => KEPT.exec(line)?.[1] ?? []);
  return { ...result, made, kept, said: lines.filter((line) => !KEPT.test(line)) };
}
