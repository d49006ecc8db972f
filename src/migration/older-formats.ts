// Reads the state of earlier releases: format 1 (a8635e7 and 7f5b626) and format 2 (1222ea9).
//
// Only what cannot be worked out again is migrated, and `MIGRATIONS` lists it. Any other file of an older format reads
// as absent, so a record can change its shape without a step here. A file is converted in memory each time it is read,
// and reaches the disk in the present format when it is next written.
//
// The types here describe old files. They import no type of the present code, which is free to change.

import { fingerprint } from "../system/hash.js";
import { isPublicVariable } from "../system/known-variables.js";

type Fields = Record<string, unknown>;
type Values = Record<string, { digest: string; text: string | null; privateTo?: string }>;
type Format1Values = Record<string, { seal: string; text: string | null }>;

/** The present release's digests, which need the user's key. */
export interface Digests {
  digestOf(name: string, text: string): string;
  /** Takes the plain SHA-256 that formats 1 and 2 have as a digest. */
  keyedDigest(plainDigest: string): string;
}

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

/** A copy's content was "MODE:HASH" or "link:TARGET". With no identity, it is ours only while it keeps its stat key. */
function mirrorOfFormat2(
  old: Fields & { copies: [name: string, content: string, statKey: string][] },
): Fields {
  const copies = old.copies.map(([name, content, statKey]) => {
    const output = { identity: "", content: content.replace(/^\d+:/, ""), statKey: fingerprint(statKey) };
    return [name, { output, isSeen: true }];
  });
  return { ...old, digest: null, copies };
}

function keyedValues(old: Values, { keyedDigest }: Digests): Values {
  return Object.fromEntries(
    Object.entries(old).map(([name, { digest, text }]) => {
      const isPrivate = text !== null && !isPublicVariable(name);
      return [name, { digest: keyedDigest(digest), text, ...(isPrivate && { privateTo: name }) }];
    }),
  );
}

/** Format 2 stored these variables as bare text. */
function valuesOfTexts(texts: Record<string, string>, { digestOf }: Digests): Values {
  return Object.fromEntries(
    Object.entries(texts).map(([name, text]) => [
      name,
      { digest: digestOf(name, text), text, ...(!isPublicVariable(name) && { privateTo: name }) },
    ]),
  );
}

interface Format2Ledger extends Fields {
  defaults?: Record<string, string>;
  stage: "found" | "inferred" | "adopted";
  writer: { kind: "nobody" } | { kind: "job"; startedNs: string } | ({ kind: "cmake" } & Fields);
  pendingOptions: Fields[];
}

/** Format 2 spread the state over `stage`, `writer` and whether there was a cache. */
function stateOfFormat2({ stage, writer, lastCacheText, cwd }: Format2Ledger): Fields {
  const before = stage === "adopted" && lastCacheText === "" ? "unconfigured" : stage;
  if (writer.kind === "nobody") return { kind: before };
  if (writer.kind === "job") return { kind: "configuringByJob", startedNs: writer.startedNs, before };
  const { kind: _, ...cmake } = writer;
  return { kind: "configuringByHand", cmake: { cwd, ...cmake }, before };
}

function ledgerOfFormat2(old: Format2Ledger, digests: Digests): Fields {
  const { stage: _stage, writer: _writer, choices, ...kept } = old;
  return {
    ...kept,
    userOptions: choices,
    state: stateOfFormat2(old),
    defaults: valuesOfTexts(old.defaults ?? {}, digests),
    pendingOptions: old.pendingOptions.map(({ choices: userOptions, ...given }) => ({
      ...given,
      userOptions,
      presetEntries: [],
    })),
  };
}

function parentOfFormat2(old: Fields & { env: Record<string, string> }, digests: Digests): Fields {
  return { ...old, env: valuesOfTexts(old.env, digests) };
}

type Layer = { names: string[]; values: Values } | null;

function environmentOfFormat2(
  old: Fields & Record<"base" | "lastRequest" | "lastBuild", Layer>,
  digests: Digests,
): Fields {
  const convert = (layer: Layer): Layer => layer && { ...layer, values: keyedValues(layer.values, digests) };
  return {
    ...old,
    base: convert(old.base),
    lastRequest: convert(old.lastRequest),
    lastBuild: convert(old.lastBuild),
  };
}

interface Migration {
  /** Matches the end of the file's path. */
  file: RegExp;
  /** For where the path does not tell what a file holds. */
  holds?(data: unknown): boolean;
  /** Each step converts to the next format. Without it, the shape is the same in both. */
  from1?(old: never, digests: Digests): unknown;
  from2?(old: never, digests: Digests): unknown;
}

const MIGRATIONS: Migration[] = [
  { file: /\/\.unstale-gate\/ledger$/, from1: ledgerOfFormat1, from2: ledgerOfFormat2 },
  { file: /\/\.unstale(-gate)?\/environment$/, from1: environmentOfFormat1, from2: environmentOfFormat2 },
  { file: /\/\.unstale\/history$/, from1: historyOfFormat1 },
  { file: /\/\.unstale\/builds$/, from1: (old: Fields) => ({ detached: [], ...old }) },
  // The directories of external projects, and the configure step that each belongs to.
  { file: /\/\.unstale-gate\/inner$/ },
  {
    file: /\/\.unstale-gate\/parent$/,
    from1: (old: Fields) => ({ env: {}, unset: [], additions: [], commandFile: "", ...old }),
    from2: parentOfFormat2,
  },
  // The copies that a mirror has made. Without the list, it could never remove them.
  {
    file: /\/(\.unstale\/rules|unstale-rules)\/.+\.json$/,
    holds: (data) => "copies" in Object(data),
    from2: mirrorOfFormat2,
  },
];

/** Returns the data of `file` in the present format, or null if the file is dropped. */
export function migrate(
  file: string,
  format: number,
  data: unknown,
  digests: Digests,
): { data: unknown } | null {
  const migration = MIGRATIONS.find((each) => each.file.test(file) && (each.holds?.(data) ?? true));
  if (!migration) return null;
  const steps = [migration.from1, migration.from2].slice(format - 1);
  return { data: steps.reduce((old, step) => (step ? step(old as never, digests) : old), data) };
}

/** The part of a configure's record that the disk cannot tell again. */
export interface EarlierConfigure {
  /** The tracked variables. The first release stored a directory's environment nowhere else. */
  inputs: { names: string[]; values: Values };
}

interface Format1Record {
  good: { premises: { names: string[]; values: Format1Values } } | null;
}

interface Format2Record {
  good: EarlierConfigure | null;
}

function configureOfFormat1({ good }: Format1Record): EarlierConfigure | null {
  if (!good) return null;
  const { names, values } = good.premises;
  return { inputs: { names, values: valuesOfFormat1(values) } };
}

/** `record` is the data of a `.unstale-gate/record` of an older format. Null if no configure had succeeded. */
export function earlierConfigureIn(
  record: unknown,
  format: number,
  digests: Digests,
): EarlierConfigure | null {
  const good = format === 1 ? configureOfFormat1(record as Format1Record) : (record as Format2Record).good;
  if (!good) return null;
  const { names, values } = good.inputs;
  return { inputs: { names, values: keyedValues(values, digests) } };
}

/** In the snapshot of format 2, a comment has the plain SHA-256 of each secret. `comment` words its replacement. */
export function withKeyedComments(
  snapshot: string,
  comment: (name: string, plainDigest: string) => string,
): string {
  return snapshot.replace(
    /^# (\w+) is secret, and is kept outside the workspace \(SHA-256 (\w+)\)\n/gm,
    (_, name: string, plainDigest: string) => comment(name, plainDigest),
  );
}
