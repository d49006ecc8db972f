import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { CheckStore } from "../../../../src/cmake/checks/check-store.ts";

const LIMIT = 20_000;

function useCacheHome() {
  const home = fs.mkdtempSync(path.join(os.tmpdir(), "us"));
  vi.stubEnv("XDG_CACHE_HOME", home);
  onTestFinished(() => {
    vi.unstubAllEnvs();
    fs.rmSync(home, { recursive: true });
  });
  return home;
}

function entry(digest) {
  return { succeeded: true, output: "x".repeat(1000), files: {}, dependencies: {}, digest, boundTo: null };
}

test("the size stays within its limit, and what was used last is kept", () => {
  useCacheHome();
  for (let round = 0; round < 40; round++) {
    const store = new CheckStore(LIMIT);
    store.add(`key${round}`, entry("d"));
    fs.utimesSync(path.join(store.folder, `key${round}.check`), round, round);
    store.entries("key0");
    store.close({ reused: 1, ran: 1 });
    expect(store.usage().bytes).toBeLessThanOrEqual(LIMIT);
  }
  const kept = ["key0", "key1", "key39"].map((key) => new CheckStore().entries(key).length);
  expect(kept).toEqual([1, 0, 1]);
});

test("a file under another key's name is a miss, and a cache that cannot be written is no error", () => {
  const home = useCacheHome();
  const store = new CheckStore();
  store.add("a", entry("d"));
  fs.copyFileSync(path.join(store.folder, "a.check"), path.join(store.folder, "b.check"));
  expect([store.entries("a").length, store.entries("b").length]).toEqual([1, 0]);

  fs.rmSync(path.join(home, "unstale"), { recursive: true });
  fs.writeFileSync(path.join(home, "unstale"), "");
  store.add("a", entry("d"));
  store.close({ reused: 0, ran: 1 });
  expect(store.entries("a")).toEqual([]);
});
