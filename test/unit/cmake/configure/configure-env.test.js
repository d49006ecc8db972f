import { expect } from "vitest";
import { blankLedger } from "../../../../src/cmake/build-dir/ledger.ts";
import { configureEnvOf } from "../../../../src/cmake/configure/inputs/configure-env.ts";
import { toStoredValues } from "../../../../src/env/stored-value.js";
import { test } from "../../../rig.js";

const config = { env: { track: [], ignore: [] } };

// The layers that have the variable, the value that CMake is started with, and the value that the project sees.
test.for([
  ["A", { preset: "p", caller: "c", kept: "d", file: "f" }, "c", "p"],
  ["A", { caller: "c", kept: "d", file: "f" }, "c", "c"],
  ["A", { caller: "", kept: "d" }, "", ""],
  ["A", { kept: "d", file: "f" }, "d", "d"],
  ["A", { file: "f" }, "f", "f"],
  ["A", {}, undefined, undefined],
  ["A", { preset: "-g $penv{A}", caller: "-O2" }, "-O2", "-g -O2"],
  ["A", { preset: "-g $penv{A}", caller: "-g -O2" }, "-O2", "-g -O2"],
  ["A", { preset: "-g $penv{A}", caller: "-g ", kept: "d" }, "d", "-g d"],
  ["PATH", { caller: "/usr/bin", kept: "/sdk" }, "/sdk:/usr/bin", "/sdk:/usr/bin"],
  ["PATH", { caller: "/usr/bin:/sdk", kept: "/sdk" }, "/usr/bin:/sdk", "/usr/bin:/sdk"],
])("%s in %j", ([name, { preset, caller, kept, file }, passed, effective], { ws }) => {
  const only = (value) => (value === undefined ? {} : { [name]: value });
  const presets = { version: 3, configurePresets: [{ name: "dev", environment: only(preset) }] };
  ws.write("CMakePresets.json", JSON.stringify(presets));
  const ledger = {
    ...blankLedger(ws.path("build"), ws.root),
    preset: "dev",
    defaults: toStoredValues(only(kept)),
  };
  const result = configureEnvOf(ledger, { env: only(caller ?? file), callerEnv: only(caller), config });
  expect([result.passed[name], result.effective[name]]).toEqual([passed, effective]);
});
