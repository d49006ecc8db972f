import fs from "node:fs";
import fc from "fast-check";
import { expect } from "vitest";
import { readDotenv } from "../../../src/env/dotenv.ts";
import { LIMITS } from "../../../src/workspace/limits.ts";
import { PACKAGE, test } from "../../rig.js";
import { awkwardText, SEED } from "../../samples.js";

function read(ws, content) {
  ws.write(".env", content);
  return readDotenv(ws.path(".env"), ".env");
}

test("an absent file is null; a FIFO, a folder and a huge file are refused", async ({ ws }) => {
  expect(readDotenv(ws.path("absent"), "absent")).toBeNull();
  await ws.run(["mkfifo", "fifo"]);
  fs.mkdirSync(ws.path("folder"));
  for (const name of ["fifo", "folder"]) {
    expect(() => readDotenv(ws.path(name), name)).toThrow(`${name}: is not a regular file`);
  }
  const escapes = LIMITS.textFileBytes / 2 - 2;
  expect(read(ws, `A="${"\\n".repeat(escapes)}"`).A).toHaveLength(escapes);
  expect(() => read(ws, "#".repeat(LIMITS.textFileBytes + 1))).toThrow("larger than the limit of 4 MiB");
});

test("reads back whatever the shell hook writes", async ({ ws }) => {
  const values = fc.sample(awkwardText, { seed: SEED, numRuns: 300 });
  const env = Object.fromEntries(values.map((value, index) => [`V${index}`, value]));
  const { stdout } = await ws.run(["sh", `${PACKAGE}/integrations/hook/publish.sh`], { env });
  expect(read(ws, stdout)).toMatchObject(env);
});
