// Every way in which Node is started works under `ulimit -v`, as shared build hosts set it.

import { expect } from "vitest";
import { test } from "../../rig.js";
import { runUnit, unitName } from "./unit.js";

const limited = (...argv) => ["sh", "-c", 'ulimit -v 4000000 && exec "$@"', "sh", ...argv];

function writeProject(ws) {
  ws.write("in", "x");
  ws.write("unstale.toml", '[hash.h]\ninput = "in"\noutput = "h.h"\nalgorithm = "xxh64"\n');
  ws.write("src/é", "a file that is longer than one stripe of the hash");
  ws.write("Makefile", "include .unstale/rules.mk\nout: $(call unstale-tree,src)\n\ttouch $@\n");
}

test("the CLI and a build step work without a daemon, and agree with an unlimited process", async ({
  ws,
}) => {
  writeProject(ws);
  await ws.run(limited("unstale", "sync"));
  expect(ws.read("h.h")).toContain('"5c80c09683041123"');
  await ws.run(limited("make"));
  expect((await ws.run(["make", "-q"], { check: false })).status).toBe(0);
});

test("the daemon starts, answers and works ahead", async ({ ws }) => {
  writeProject(ws);
  await ws.run(limited("unstale", "start"));
  const { pid } = JSON.parse((await ws.run(limited("unstale", "status", "--json"))).stdout);
  expect(ws.read(`/proc/${pid}/limits`)).toMatch(/^Max address space +4096000000 /m);
  ws.write("in", "");
  await ws.until(() => ws.read("h.h").includes("ef46db3751d8e999"), "the daemon writes the new hash");
});

test("the service's command becomes ready and works ahead", async ({ ws }) => {
  writeProject(ws);
  await ws.unstale(["sync"]);
  // With no manager running, this writes the unit and then fails.
  await ws.unstale(["service", "install"], { check: false });
  await runUnit(ws, await unitName(ws), limited());
  ws.write("in", "");
  await ws.until(() => ws.read("h.h").includes("ef46db3751d8e999"), "the service writes the new hash");
});
