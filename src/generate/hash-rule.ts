// The hash of one file, as C source or in a template.

import fs from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import type { HashSettings } from "../config/config-types.js";
import type { Plan, Rule, RuleContext } from "../engine/rule.js";
import { inputError, jobError } from "../system/failure.js";
import { isRacy, readBytes, statKeyOf, statOf, writeIfChanged } from "../system/files.js";
import { type Algorithm, fingerprint, hashFile } from "../system/hash.js";
import { writerOf } from "../system/process/processes.js";
import { fillTemplate } from "../workspace/decode-text.js";
import { writeGenerated } from "../workspace/generated-file.js";
import { LIMITS } from "../workspace/limits.js";
import { shownPath, stateFile, type Workspace } from "../workspace/paths.js";
import { peekState, writeState } from "../workspace/state-file.js";
import { functionSource, macroHeader } from "./c-source.js";
import { type FileRuleKind, manifestOrigin, type RuleOrigin, repairState, tomlOrigin } from "./file-rule.js";

interface HashRuleSpec extends RuleOrigin {
  input: string;
  output: string;
  algorithm: Algorithm;
  /** Other files that `render` reads. */
  templates: string[];
  /** Whether the input may be missing when a build asks, since that very build may be about to make it. */
  optional: boolean;
  render(hex: string): Buffer;
  /** Tells whether the output's content changed. */
  write(content: Buffer, say: (message: string) => void): boolean;
}

/**
 * `inputKey` identifies the input by its stat key rather than its content, so that a large file is read only
 * once.
 */
export interface HashState {
  inputKey: string;
  hex: string;
}

function inputKeyOf({ input, algorithm }: HashRuleSpec): string {
  return fingerprint([input, algorithm, statKeyOf(input)]);
}

/**
 * File times advance in ticks, so a second write within one tick would not change the stat key. Writing a file
 * of our own on the same file system shows when the next tick has come, which is faster than waiting for the
 * worst case.
 */
async function waitUntilStatKeyIsReliable(file: string, workspace: Workspace): Promise<void> {
  const stat = statOf(file);
  while (stat && isRacy(stat)) {
    fs.writeFileSync(stateFile(workspace, "clock"), "");
    const clock = statOf(stateFile(workspace, "clock"));
    if (clock?.dev === stat.dev && clock.ctimeMs > stat.ctimeMs) return;
    await delay(1);
  }
}

/**
 * Waits while a process is writing the file. One that has not written for a long time has probably finished;
 * if not, its next write triggers the rule again.
 */
function waitForWriter(file: string, shown: string): Plan | null {
  const quietMs = Date.now() - (statOf(file)?.ctimeMs ?? 0);
  const writer = quietMs < LIMITS.quietWriterSeconds * 1000 ? writerOf(file) : null;
  return writer && { state: "waiting", reason: `${writer.name} (process ${writer.pid}) is writing ${shown}` };
}

async function plan(spec: HashRuleSpec, { workspace, policy, say }: RuleContext): Promise<Plan> {
  const { input, output, identity } = spec;
  const shown = shownPath(workspace, input);
  // A missing template is refused at once, even while the input is still to come.
  const blank = spec.render("");
  const stat = statOf(input);
  if (!stat && (spec.optional || !policy.buildFollows)) {
    return { state: "dormant", reason: `${shown} does not exist yet` };
  }
  if (!stat)
    throw jobError(`${identity.title}: there is no ${shown}; name the target that makes it with DEPENDS`);
  if (!stat.isFile()) throw jobError(`${identity.title}: ${shown} is not a regular file`);
  if (statOf(output)?.isDirectory())
    throw jobError(`${identity.title}: its output ${shownPath(workspace, output)} is a folder; name a file`);

  const inputKey = inputKeyOf(spec);
  const state = peekState<HashState>(spec.stateFile);
  const storedHex = state?.inputKey === inputKey ? state.hex : null;
  const expected = storedHex === null ? blank : spec.render(storedHex);
  if (storedHex !== null && readBytes(output)?.equals(expected)) return { state: "upToDate" };
  return (
    (storedHex === null ? waitForWriter(input, shown) : null) ?? {
      state: "stale",
      cause:
        storedHex === null ? `${shown} changed` : `${shownPath(workspace, output)} is missing or out of date`,
      verb: null,
      fingerprint: fingerprint([inputKey, expected.toString("latin1")]),
      recheck: true,
      apply: () => repairState(spec.stateFile, say),
      async run(job) {
        await waitUntilStatKeyIsReliable(input, workspace);
        const hex = storedHex ?? (statOf(input) && (await hashFile(input, spec.algorithm)));
        // The input was rewritten while it was hashed. The next plan waits for the writer.
        if (hex === null || inputKeyOf(spec) !== inputKey) return;
        if (spec.write(spec.render(hex), say)) job.changed(`wrote ${shownPath(workspace, output)}`);
        writeState(spec.stateFile, { inputKey, hex } satisfies HashState);
      },
    }
  );
}

function hashRule(spec: HashRuleSpec): Rule {
  return {
    ...spec.identity,
    inputs: { files: [spec.input, ...spec.templates], trees: [] },
    outputs: [spec.output],
    variables: [],
    background: true,
    plan: (context) => plan(spec, context),
  };
}

function renderSetting(workspace: Workspace, settings: HashSettings, hex: string): Buffer {
  const { output, symbol, algorithm, template, place } = settings;
  if (template === null) {
    return Buffer.from(/\.h\w*$/.test(output) ? macroHeader(symbol, hex) : functionSource({ [symbol]: hex }));
  }
  const bytes = readBytes(template);
  if (!bytes)
    throw inputError(place.file, place.line, `there is no template ${shownPath(workspace, template)}`);
  return fillTemplate(
    bytes,
    { HASH: hex, SYMBOL: symbol, ALGORITHM: algorithm },
    shownPath(workspace, template),
  );
}

export const hash: FileRuleKind = {
  name: "hash",
  fromToml: ({ workspace, config }) =>
    config.hashes.map((settings) =>
      hashRule({
        ...tomlOrigin(workspace, "hash", settings.name),
        input: settings.input,
        output: settings.output,
        algorithm: settings.algorithm,
        templates: settings.template === null ? [] : [settings.template],
        optional: true,
        render: (hex) => renderSetting(workspace, settings, hex),
        write(content, say) {
          const record = stateFile(workspace, "rules", `written.${fingerprint(settings.output)}.json`);
          return writeGenerated({ file: settings.output, record, say }, content);
        },
      }),
    ),
  fromManifest(manifest, { workspace }) {
    const symbol = manifest.one("symbol");
    const output = manifest.binaryPath(manifest.one("output"));
    return hashRule({
      ...manifestOrigin(workspace, manifest, symbol, [output]),
      input: manifest.sourcePath(manifest.one("input")),
      output,
      algorithm: manifest.one("algorithm") as Algorithm,
      templates: [],
      optional: false,
      render: (hex) => Buffer.from(functionSource({ [manifest.symbolFor(symbol)]: hex })),
      // The output lies in the rule's own folder, where the user has no files.
      write: (content) => writeIfChanged(output, content),
    });
  },
};
