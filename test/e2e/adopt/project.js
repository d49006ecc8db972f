// Small projects that need no compiler, and a look at what adoption made of them.

export const BARE = "cmake_minimum_required(VERSION 3.20)\nproject(demo NONE)\n";

/** What the ledger holds, with the options as NAME=VALUE. */
export function ledgerOf(ws, build = "build") {
  const stored = JSON.parse(ws.read(`${build}/.unstale-gate/ledger`));
  const { userOptions, preset } = stored.data ?? stored;
  return { preset, options: userOptions.map(({ name, value }) => `${name}=${value}`).sort() };
}

export async function optionsAfterStart(ws, { build = "build", env = {} } = {}) {
  await ws.unstale(["start"], { env });
  return ledgerOf(ws, build).options;
}

export function writePresets(ws, configurePresets, file = "CMakePresets.json") {
  ws.write(file, JSON.stringify({ version: 3, configurePresets }, null, 1));
}
