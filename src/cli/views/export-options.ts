// `unstale vars --export`: a build directory's choices, in a form that makes the same directory elsewhere.

import type { Modified } from "../../cmake/adopt/variable-origins.js";
import type { Ledger } from "../../cmake/build-dir/ledger.js";
import { cached, formatEntry, parseCache } from "../../cmake/formats/cmake-cache.js";
import { type Definition, definitionOf, definitions } from "../../cmake/formats/user-options.js";
import type { Environment } from "../../system/environment.js";
import { quoteCMake, quoteShell } from "../../system/text/quote.js";
import { isSecret } from "../../system/text/secret.js";

export type ExportFormat = "args" | "cmake" | "preset";

export interface Exported {
  text: string;
  /** What the text cannot carry. */
  notes: string[];
}

/** Presets and scripts are flattened, so that the result needs no other file. */
function toExport(ledger: Ledger, variables: readonly Modified[]): (Definition & { cacheType: string })[] {
  const cache = parseCache(ledger.lastCacheText);
  const given = new Map(definitions(ledger.userOptions).map((definition) => [definition.name, definition]));
  const origins = new Map(variables.map(({ name, origin }) => [name, origin]));
  // An option at its default is exported too: beside other options, it may well be a choice.
  const names = new Set([
    ...given.keys(),
    ...variables.filter(({ origin }) => origin !== "derived").map(({ name }) => name),
  ]);
  return [...names].sort().flatMap((name) => {
    const entry = cache.get(name);
    if (!entry || origins.get(name) === "unused") return [];
    const cacheType = entry.type === "UNINITIALIZED" ? "STRING" : entry.type;
    const chosen = origins.get(name) === "environment" ? undefined : given.get(name);
    // CC="gcc -m32" is split over two entries, and -D takes it as a list.
    const words = [entry.value, ...(cached(cache, `${name}_ARG1`)?.trim().split(/\s+/) ?? [])];
    return [{ ...(chosen ?? definitionOf({ ...entry, value: words.filter(Boolean).join(";") })), cacheType }];
  });
}

/** A byte that is not UTF-8 stays a byte, since CMake would misread the escape that JSON has for it. */
function presetJson(content: object): string {
  return JSON.stringify(content, null, 2).replace(/\\\\|\\u(dc[89a-f].)/g, (whole, code?: string) =>
    code ? String.fromCharCode(Number.parseInt(code, 16)) : whole,
  );
}

function presetText(text: string): string {
  return text.replaceAll("$", () => "${dollar}");
}

/** `values` are the tracked variables that the directory was configured with. */
export function exportUserOptions(
  format: ExportFormat,
  ledger: Ledger,
  variables: readonly Modified[],
  values: Environment,
): Exported {
  const all = toExport(ledger, variables);
  const entries = all.filter(({ name, value }) => !isSecret(name, value));
  const absorbed = variables.flatMap((variable) =>
    variable.origin === "environment" ? [variable.variable] : [],
  );
  const others = Object.entries(values).filter(([name]) => !absorbed.includes(name));
  const carried = format === "preset" ? others.filter(([name, value]) => !isSecret(name, value)) : [];
  const secrets = all.filter((entry) => !entries.includes(entry)).map(({ name }) => name);
  const toSet = others.filter((pair) => !carried.includes(pair)).map(([name]) => name);
  const notes = [
    ...(secrets.length > 0 ? [`left out as secret: ${secrets.join(", ")}`] : []),
    ...(toSet.length > 0
      ? [`the configure also read these variables; set them there too: ${toSet.join(", ")}`]
      : []),
  ];
  const { generator } = ledger;

  if (format === "args") {
    const words = [
      ...(generator === null || generator === "Unix Makefiles" ? [] : ["-G", generator]),
      ...entries.map((entry) => `-D${formatEntry(entry)}`),
    ];
    return { text: `${words.map(quoteShell).join(" ")}\n`, notes };
  }
  if (format === "cmake") {
    const line = ({ name, value, cacheType }: (typeof entries)[number]): string =>
      `set(${/^[\w.+-]+$/.test(name) ? name : quoteCMake(name)} ${quoteCMake(value)} CACHE ${cacheType} "")\n`;
    return { text: `# Give this file to cmake -C.\n${entries.map(line).join("")}`, notes };
  }
  const setting = ({ type, value }: Definition): unknown =>
    type === null ? presetText(value) : { type, value: presetText(value) };
  const preset = {
    name: "exported",
    ...(generator === null ? {} : { generator }),
    binaryDir: "${sourceDir}/build-exported",
    cacheVariables: Object.fromEntries(entries.map((entry) => [entry.name, setting(entry)])),
    ...(carried.length === 0
      ? {}
      : { environment: Object.fromEntries(carried.map(([name, value]) => [name, presetText(value)])) }),
  };
  return { text: `${presetJson({ version: 2, configurePresets: [preset] })}\n`, notes };
}
