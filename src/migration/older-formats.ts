// Reads the state of earlier releases: format 1 (a8635e7 and 7f5b626) and format 2 (1222ea9).
//
// Only what cannot be worked out again is migrated, and `MIGRATIONS` lists it. Any other file of an older format reads
// as absent, so a record can change its shape without a step here. A file is converted in memory each time it is read,
// and reaches the disk in the present format when it is next written.
//
// The types here describe old files. They import nothing from the present code, which is free to change.

import { fingerprint } from "../system/hash.js";

type Fields = Record<string, unknown>;
type Values = Record<string, { digest: string; text: string | null }>;
type Format1Values = Record<string, { seal: string; text: string | null }>;

function valuesOfFormat1(old: Format1Values): Values {
  return Object.fromEntries(
    Object.entries(old).map(([name, { seal, text }]) => [name, { digest: seal, text }]),
  );
}

function ledgerOfFormat1(old: Fields & { orders: Fields[] }): Fields {
  const { doubts, orders, baseline, spoiled, ...kept } = old;
  const added = { presetsFile: null, unknownOptions: [] };
  // A ledger without `presetsFile` has the build directory as a preset's working folder, where it cannot be used.
  const hasWrongFolder = old.presetsFile === undefined && old.preset !== null && old.cwd === old.folder;
  return {
    ...added,
    secretSpans: [],
    ...kept,
    cwd: hasWrongFolder ? old.sourceDir : old.cwd,
    unclassifiedEntries: doubts,
    pendingOptions: orders.map((options) => ({ ...added, ...options })),
    lastCacheText: baseline,
    freshConfigureReason: spoiled,
  };
}

type Format1Layer = { names: string[]; values: Format1Values } | null;

function environmentOfFormat1(old: Fields & Record<"base" | "own" | "built", Format1Layer>): Fields {
  const { base, own, built, ...kept } = old;
  const convert = (layer: Format1Layer): Fields | null =>
    layer && { names: layer.names, values: valuesOfFormat1(layer.values) };
  return {
    headCommit: null,
    ...kept,
    base: convert(base),
    lastRequest: convert(own),
    lastBuild: convert(built),
  };
}

function historyOfFormat1({ setbacks, ...kept }: Fields): Fields {
  return { dormant: [], ...kept, lastFailures: setbacks };
}

/** A copy's content was "MODE:HASH" or "link:TARGET". It has no identity, so it is ours only while it keeps its stamp. */
function mirrorOfFormat2(old: Fields & { copies: [name: string, content: string, stamp: string][] }): Fields {
  const copies = old.copies.map(([name, content, stamp]) => {
    const output = { identity: "", content: content.replace(/^\d+:/, ""), stamp: fingerprint(stamp) };
    return [name, { output, isSeen: true }];
  });
  return { ...old, digest: null, copies };
}

interface Migration {
  /** Matches the end of the file's path. */
  file: RegExp;
  /** For where the path does not tell what a file holds. */
  holds?(data: unknown): boolean;
  /** Each step converts to the next format. Without it, the shape is the same in both. */
  from1?(old: never): unknown;
  from2?(old: never): unknown;
}

const MIGRATIONS: Migration[] = [
  { file: /\/\.unstale-gate\/ledger$/, from1: ledgerOfFormat1 },
  { file: /\/\.unstale(-gate)?\/environment$/, from1: environmentOfFormat1 },
  { file: /\/\.unstale\/history$/, from1: historyOfFormat1 },
  { file: /\/\.unstale\/builds$/, from1: (old: Fields) => ({ detached: [], ...old }) },
  // The directories of external projects, and the configure step that each belongs to.
  { file: /\/\.unstale-gate\/inner$/ },
  {
    file: /\/\.unstale-gate\/parent$/,
    from1: (old: Fields) => ({ env: {}, unset: [], additions: [], commandFile: "", ...old }),
  },
  // Build numbers: the counters, the numbers that running links have reserved, and the counter that a target last used.
  { file: /\/\.unstale\/(counters\/.+|rules\/links\.\w+\.json)$|\/unstale-rules\/.+\/counter\.json$/ },
  // The files that a killed configure had set aside. Without the list, they would never be put back.
  { file: /\/\.unstale-gate\/aside$/ },
  // What the objects were compiled with. Without it, a compiler that was replaced since the last build goes unnoticed.
  { file: /\/\.unstale-gate\/(toolchain|compilers)$/ },
  // The copies that a mirror has made. Without the list, it could never remove them.
  {
    file: /\/(\.unstale\/rules|unstale-rules)\/.+\.json$/,
    holds: (data) => "copies" in Object(data),
    from2: mirrorOfFormat2,
  },
];

/** Returns the data of `file` in the present format, or null if the file is dropped. */
export function migrate(file: string, format: number, data: unknown): { data: unknown } | null {
  const migration = MIGRATIONS.find((each) => each.file.test(file) && (each.holds?.(data) ?? true));
  if (!migration) return null;
  const steps = [migration.from1, migration.from2].slice(format - 1);
  return { data: steps.reduce((old, step) => (step ? step(old as never) : old), data) };
}

/** The part of a configure's record that the disk cannot tell again. */
export interface EarlierConfigure {
  /** The tracked variables. The first release stored a directory's environment nowhere else. */
  inputs: { names: string[]; values: Values };
  /** The path of each compiler, and its size and time. */
  compilers: [file: string, stamp: string][];
}

interface Format1Record {
  good: { premises: { names: string[]; values: Format1Values; tools: Record<string, string> } } | null;
}

/** `record` is the data of a `.unstale-gate/record` of an older format. Null if no configure had succeeded. */
export function earlierConfigureIn(record: unknown, format: number): EarlierConfigure | null {
  if (format > 1) return (record as { good: EarlierConfigure | null }).good;
  const { good } = record as Format1Record;
  if (!good) return null;
  const { names, values, tools } = good.premises;
  return {
    inputs: { names, values: valuesOfFormat1(values) },
    compilers: Object.entries(tools).filter(([tool]) => !/\/cmake\d?$/.test(tool)),
  };
}
