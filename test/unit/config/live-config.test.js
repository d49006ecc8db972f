import { afterEach, expect } from "vitest";
import { DEFAULT_CONFIG } from "../../../src/config/config-types.ts";
import { loadConfig, Settings } from "../../../src/config/live-config.ts";
import { isSecret, setSecretExceptions } from "../../../src/system/text/secret.ts";
import { workspaceAt } from "../../../src/workspace/paths.ts";
import { test } from "../../rig.js";

const EXCEPTIONS = '[env]\nsecret = ["LICENCE"]\nnot_secret = ["SORT_KEY"]\n';

const secretNames = () => ["LICENCE", "SORT_KEY"].filter((name) => isSecret(name, "some text"));
const reset = () => setSecretExceptions(DEFAULT_CONFIG.env);
afterEach(reset);

test("exceptions for secrets follow the file, and stay while it is invalid", async ({ ws }) => {
  const workspace = workspaceAt(ws.root);
  const settings = new Settings(workspace, () => {});
  ws.write("unstale.toml", EXCEPTIONS);
  await settings.reload();
  expect(secretNames()).toEqual(["LICENCE"]);

  ws.write("unstale.toml", "[env");
  reset();
  expect((await loadConfig(workspace)).failure).toMatchObject({ line: 1 });
  expect(secretNames()).toEqual(["LICENCE"]);
  reset();
  await new Settings(workspace, () => {}).reload();
  expect(secretNames()).toEqual(["LICENCE"]);

  ws.remove("unstale.toml");
  await settings.reload();
  expect(secretNames()).toEqual(["SORT_KEY"]);
});

test("a command that only reads sees exceptions that no job has seen", async ({ ws }) => {
  ws.write("unstale.toml", EXCEPTIONS);
  await loadConfig(workspaceAt(ws.root));
  expect([secretNames(), ws.read(".unstale/settings")]).toEqual([["LICENCE"], null]);
});
