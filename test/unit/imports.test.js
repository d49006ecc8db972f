// Imports run one way. Biome finds cycles between files; this keeps the order of the folders.

import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";

/** From the bottom up. A file belongs to the longest entry that holds it, and imports from no later entry. */
const LAYERS = [
  "src/system",
  "src/observe",
  "src/workspace",
  "src/config",
  "src/protocol",
  "src/file-index",
  "src/engine",
  "src/env",
  "src/record",
  "src/make",
  "src/cmake/formats",
  "src/cmake/build-dir",
  "src/cmake/reads",
  "src/cmake/checks",
  "src/cmake/gate",
  "src/cmake/configure",
  "src/cmake/commands",
  "src/cmake/adopt",
  "src/cmake/rule",
  "src/cmake/requests",
  "src/generate",
  "src/session",
  "daemon",
  "src/cli",
];

const ROOT = path.resolve(import.meta.dirname, "../..");

function layerOf(file) {
  const holders = LAYERS.filter((folder) => file.startsWith(`${folder}/`));
  return LAYERS.indexOf(holders.sort((a, b) => b.length - a.length)[0]);
}

function importsOf(file) {
  const text = fs.readFileSync(path.join(ROOT, file), "utf8");
  const specifiers = [...text.matchAll(/(?:from |import\()"(\.[^"]+)"/g)].map((match) => match[1]);
  return specifiers.map((specifier) => path.join(path.dirname(file), specifier));
}

// A migration converts the stored state of every layer, so it has no place in the order.
const sources = ["src", "daemon"]
  .flatMap((top) => fs.readdirSync(path.join(ROOT, top), { recursive: true }).map((file) => `${top}/${file}`))
  .filter((file) => file.endsWith(".ts") && !file.startsWith("src/migration/"));

test("every source file belongs to a layer", () => {
  expect(sources.filter((file) => layerOf(file) === -1)).toEqual([]);
});

test("no file imports from a layer above its own", () => {
  const upwards = sources.flatMap((file) =>
    importsOf(file)
      .filter((imported) => layerOf(imported) > layerOf(file))
      .map((imported) => `${file} -> ${imported}`),
  );
  expect(upwards).toEqual([]);
});
