import { afterEach, expect } from "vitest";
import { loadConfig, Settings } from "../../../src/config/live-config.ts";
import { isSecret, Secrets, useSecrets } from "../../../src/system/text/secret.ts";
import { workspaceAt } from "../../../src/workspace/paths.ts";
import { test } from "../../rig.js";

const EXCEPTIONS = '[env]\nsecret = ["LICENCE"]\nnot_secret = ["SORT_KEY"]\n';

const secretNames = () => ["LICENCE", "SORT_KEY"].filter((name) => isSecret(name, "some text"));
const secretNamesOf = ({ config }) => {
  useSecrets(new Secrets(config.env));
  return secretNames();
};
const reset = () => useSecrets(new Secrets());
afterEach(reset);

test("exceptions for secrets follow the file, and stay while it is invalid", async ({ ws }) => {
  const workspace = workspaceAt(ws.root);
  const settings = new Settings(workspace, () => {});
  ws.write("unstale.toml", EXCEPTIONS);
  await settings.reload();
  expect(secretNamesOf(settings)).toEqual(["LICENCE"]);

  ws.write("unstale.toml", "[env");
  reset();
  expect((await loadConfig(workspace)).failure).toMatchObject({ line: 1 });
  expect(secretNames()).toEqual(["LICENCE"]);
  const later = new Settings(workspace, () => {});
  await later.reload();
  expect(secretNamesOf(later)).toEqual(["LICENCE"]);

  ws.remove("unstale.toml");
  await settings.reload();
  expect(secretNamesOf(settings)).toEqual(["SORT_KEY"]);
});

test("a command that only reads sees exceptions that no job has seen", async ({ ws }) => {
  ws.write("unstale.toml", EXCEPTIONS);
  await loadConfig(workspaceAt(ws.root));
  expect([secretNames(), ws.read(".unstale/settings")]).toEqual([["LICENCE"], null]);
});
