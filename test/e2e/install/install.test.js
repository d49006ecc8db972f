// Installs unstale as a user does, from a copy of the sources that is then deleted.

import fs from "node:fs";
import path from "node:path";
import { expect } from "vitest";
import { PACKAGE, test } from "../../rig.js";

// npm needs the user's own registry settings and cache, but not what `npm test` says about this checkout.
const NPM_ENV = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(PATH|NODE_ENV|npm_(package|lifecycle|config_local_prefix).*)$/.test(name),
  ),
);

function npm(ws, args) {
  return ws.run(["npm", ...args, "--prefer-offline", "--no-audit", "--no-fund"], { env: NPM_ENV });
}

/** The workspace becomes a copy of the sources, with nothing built. */
function copySources(ws) {
  const unwanted = ["node_modules", "dist", ".git", ".tools"].map((name) => path.join(PACKAGE, name));
  fs.cpSync(PACKAGE, ws.root, { recursive: true, filter: (file) => !unwanted.includes(file) });
}

async function installAndTour(ws, spec) {
  const prefix = path.join(ws.top, "a prefix");
  await npm(ws, ["install", "--global", "--prefix", prefix, spec]);
  ws.remove("../bin/unstale");
  ws.remove(".");
  fs.mkdirSync(ws.root);
  ws.env.PATH = `${prefix}/bin:${ws.env.PATH}`;

  const { stdout } = await ws.run(["sh", path.join(PACKAGE, "examples/greeter/tour.sh")]);
  expect(stdout.match(/^(Hello|Howdy|Be loud).*/gm)).toEqual([
    "Hello, world! (not optimized)",
    "Howdy, world! (optimized)",
    "Be loud by default",
  ]);
  expect(fs.existsSync(`/proc/${/daemon pid (\d+)/.exec(stdout)[1]}/cwd`)).toBe(false);

  const cmakeDir = (await ws.unstale(["cmake-dir"])).stdout.trim();
  expect([cmakeDir.startsWith(prefix), fs.readdirSync(cmakeDir)]).toEqual([
    true,
    expect.arrayContaining(["UnstaleConfig.cmake"]),
  ]);
  expect((await ws.unstale(["hook", "fish"])).stdout).toContain(prefix);
  await ws.unstale(["service", "install"], { check: false });
  expect(ws.read("../home/.config/systemd/user/unstale@.service")).toContain(prefix);
}

test("installed from npm pack's tarball, it does its main job", async ({ ws }) => {
  copySources(ws);
  const { stdout } = await npm(ws, ["pack", "--pack-destination", ws.top]);
  await installAndTour(ws, path.join(ws.top, stdout.trim().split("\n").at(-1)));
});

test("installed from a git URL, it does its main job", async ({ ws }) => {
  copySources(ws);
  await ws.git("init");
  await ws.git("add", ".");
  await ws.git("commit", "-m", "sources");
  await installAndTour(ws, `git+file://${ws.root}`);
});

test("the lock file names no registry", () => {
  const { packages } = JSON.parse(fs.readFileSync(path.join(PACKAGE, "package-lock.json"), "utf8"));
  expect(Object.values(packages).filter(({ resolved = "" }) => resolved.includes(":"))).toEqual([]);
});

test.for(["demo", "test"])("scripts/%s names each missing tool with its package", async (script, { ws }) => {
  fs.symlinkSync("/usr/bin/dirname", ws.path("../bin/dirname"));
  const env = { PATH: ws.path("../bin") };
  const { status, stderr } = await ws.run([path.join(PACKAGE, "scripts", script)], { env, check: false });
  expect(status).toBe(2);
  expect(stderr).toContain("cc is missing (apt package gcc)");
  expect(stderr).toContain("sudo apt-get install cmake make gcc");
  expect(stderr.includes("ninja is missing (apt package ninja-build)")).toBe(script === "test");
});
