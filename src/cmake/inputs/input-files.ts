// The files that a configure read, and whether they have changed since.

import path from "node:path";
import type { Environment } from "../../system/environment.js";
import { isWithin, stampOf, statOf } from "../../system/files.js";
import { hashFile } from "../../system/hash.js";
import { lastSavedByCMake, preloadFile } from "../build-dir/layout.js";
import { SELF_CHANGING } from "../disk/disk-record.js";
import { wasWrittenByProgram } from "../disk/questions.js";
import { readPresets } from "../formats/presets.js";
import type { Ledger } from "../ledger/ledger.js";
import { scripts } from "../ledger/user-options.js";
import { originOf } from "../trace/file-origin.js";
import type { Observations } from "../trace/observations.js";
import { declaredInputs } from "../trace/static-reads.js";

export interface Source {
  stamp: string;
  /** Null if there is no such file. */
  hash: string | null;
  /** Null where only the content counts. Make regenerates after a mere touch, so we must come first. */
  touched: string | null;
  /** How many configures in a row it changed during. Unless 0, nobody knows which content CMake saw. */
  races: number;
  /** Whether configures write it themselves. */
  own: boolean;
}

export type Sources = Record<string, Source>;

export function sourceFiles(ledger: Ledger, observations: Observations, env: Environment): string[] {
  const { folder, buildDir, sourceDir, preset, choices } = ledger;
  // The File API adds CMAKE_CONFIGURE_DEPENDS, which no trace shows as a read.
  const declared = declaredInputs(folder).flatMap(({ file, isCMake }) => (isCMake ? [] : [file]));
  const read = [...observations.listfiles, ...observations.filesRead, ...declared];
  const ours = [preloadFile(folder), preloadFile(buildDir), ...observations.filesWritten];
  const files = [
    path.join(sourceDir, "CMakeLists.txt"),
    ...read.filter((file) => originOf(file, ledger) === "project" && !ours.includes(file)),
    ...scripts(choices),
    ...(preset === null ? [] : readPresets(ledger, env).files),
  ];
  // The content of /proc/cpuinfo and its kind changes by itself, and says nothing about the project.
  return [...new Set(files.map((file) => path.normalize(file)))].filter(
    (file) => !/^\/(proc|sys|dev)\//.test(file),
  );
}

async function hashOf(file: string, known: Source | undefined): Promise<string | null> {
  if (known?.races === 0 && known.stamp === stampOf(file)) return known.hash;
  return statOf(file)?.isFile() ? hashFile(file).catch(() => null) : null;
}

/** The same files as they are now. */
export async function rescanSources(sources: Sources): Promise<Sources> {
  const now: Sources = {};
  for (const [file, source] of Object.entries(sources)) {
    const touched = source.touched === null ? null : `${statOf(file)?.mtimeNs}`;
    now[file] = { ...source, stamp: stampOf(file), hash: await hashOf(file, source), touched, races: 0 };
  }
  return now;
}

export function changedSources(folder: string, before: Sources, now: Sources): string[] {
  // A rerun by CMake itself writes these again, and to follow that with a configure would never end.
  const byLaterConfigure = (file: string, { own, stamp }: Source): boolean =>
    own && stamp !== now[file]?.stamp && (statOf(file)?.ctimeNs ?? Infinity) <= lastSavedByCMake(folder);
  return Object.entries(before)
    .filter(([file, source]) => !byLaterConfigure(file, source))
    .filter(
      ([file, { hash, touched, races }]) =>
        races > 0 || hash !== now[file]?.hash || touched !== now[file]?.touched,
    )
    .map(([file]) => file);
}

/** After a configure that began at `startedNs`. `atStart` is `recorded`, scanned again just before it. */
export async function recordSources(
  ledger: Ledger,
  files: readonly string[],
  { recorded, atStart, startedNs }: { recorded: Sources; atStart: Sources; startedNs: bigint },
  { filesRenewed: renewed, disk }: Observations,
): Promise<Sources> {
  const sources: Sources = {};
  const inSource = isWithin(ledger.buildDir, ledger.sourceDir);
  for (const file of files) {
    const stamp = stampOf(file);
    const hash = await hashOf(file, atStart[file]);
    const stat = statOf(file);
    const generated = !inSource && isWithin(ledger.buildDir, file);
    const same = atStart[file] ? atStart[file].hash === hash : (stat?.ctimeNs ?? 0n) < startedNs;
    const byContent = generated || ledger.generator?.includes("Ninja");
    const count = same || generated || renewed.includes(file) ? 0 : (recorded[file]?.races ?? 0) + 1;
    // A person may save a file during many configures too, but hardly ever just while a program runs.
    const isRewritten =
      (count >= SELF_CHANGING || recorded[file]?.own === true) &&
      disk !== undefined &&
      wasWrittenByProgram(file, disk);
    const races = isRewritten ? 0 : count;
    const own = isRewritten || renewed.includes(file) || races >= SELF_CHANGING;
    sources[file] = { stamp, hash, touched: byContent ? null : `${stat?.mtimeNs}`, races, own };
  }
  return sources;
}
