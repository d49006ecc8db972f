import path from "node:path";
import { PACKAGE } from "../../rig.js";

export const SHIMS = path.join(PACKAGE, "integrations", "shims");

export function useShims(ws) {
  ws.env.PATH = `${SHIMS}:${ws.env.PATH}`;
}

/** What a command printed, without the times that CMake measures. */
export function printed({ status, stdout, stderr }) {
  return { status, stdout: stdout.replace(/ \([\d.]+s\)/g, ""), stderr };
}

/** The files below a folder that hold a text. */
export async function filesWith(ws, text, folder) {
  return (await ws.run(["grep", "-rliF", text, folder], { check: false })).stdout;
}
