// `expected`: the script by which the gate tells, in sh and with one run of the launcher, that there is nothing to ask.

import { shellTestOfVariable } from "../../env/stored-value.js";
import { isPattern, patternSource, type TrackedVariables } from "../../env/tracked-variables.js";
import { type PathTest, takePathTests, testsCommand, testWords } from "../../observe/path-tests.js";
import { type Environment, valueIn } from "../../system/environment.js";
import { readText, remove, writeIfChanged } from "../../system/files.js";
import { quoteShell } from "../../system/text/quote.js";
import { GATE_FOLDER } from "../../workspace/paths.js";
import { gateFile } from "../build-dir/layout.js";
import { DECIDING_STATE } from "../build-dir/store.js";

/** The variables that a pattern matches now are tested by name, so it is enough that no other has come. */
function patternTest(tracked: TrackedVariables, env: Environment): string[] {
  const patterns = tracked.names.filter(isPattern);
  if (patterns.length === 0) return [];
  const expression = (names: readonly string[]): string => `'^(${names.map(patternSource).join("|")})='`;
  const count = Object.keys(env).filter(tracked.has).length;
  return [
    `[ "$(env -0 | grep -zE ${expression(tracked.names)} | grep -zcvE ${expression(tracked.ignored)})" = ${count} ]`,
  ];
}

export interface DiskTests {
  paths: readonly PathTest[];
  /** Commands of sh, such as one that compares what git prints. */
  commands: readonly string[];
}

export interface FastCheck {
  tracked: TrackedVariables;
  /** The build's environment as the gate will see it, with nothing added from the base. */
  env: Environment;
  files: DiskTests;
  /** Lines that the gate prints when the check passes. */
  notices: readonly string[];
}

/** No quoted text can hold this line, since a quote in it would be escaped. */
const FILES_MARK = ": 'the files follow' &&\n";

export function inputTestsFile(folder: string): string {
  return gateFile(folder, "input-tests");
}

function scriptFile(folder: string): string {
  return gateFile(folder, "expected");
}

/** The script is derived from the directory's state, so any later write to that state must make it fail. */
function stateTests(folder: string): PathTest[] {
  return takePathTests({ byStatKey: DECIDING_STATE.map((name) => gateFile(folder, name)), present: [] });
}

/** gate.sh looks for the variable that the last line sets, so a script that is empty or cut short does not pass. */
function save(folder: string, variableTests: string, files: DiskTests): void {
  const launch = `cd ${quoteShell(folder)} && exec ${GATE_FOLDER}/launch`;
  const tests = testsCommand([...stateTests(folder), ...files.paths, ["L", inputTestsFile(folder)]], launch);
  writeIfChanged(
    scriptFile(folder),
    `${variableTests}\n${FILES_MARK}${[tests, ...files.commands].join(" &&\n")} &&\nunstale_passed=yes\n`,
    0o600,
  );
}

export function writeFastCheck(folder: string, { tracked, env, files, notices }: FastCheck): void {
  const named = tracked.names.filter((name) => !isPattern(name));
  const names = new Set(["PATH", ...named, ...Object.keys(env).filter(tracked.has).sort()]);
  const tests = [
    ...[...names].map((name) => shellTestOfVariable(name, valueIn(env, name))),
    ...patternTest(tracked, env),
    `unstale_notice=${quoteShell(notices.join("\n"))}`,
  ];
  save(folder, `${tests.join(" &&\n")} &&`, files);
}

/** Replaces the test of the files after a harmless change on disk. The test of the variables holds while the state does. */
export function renewFastCheck(folder: string, files: DiskTests): void {
  const text = readText(scriptFile(folder)) ?? "";
  const at = text.indexOf(`\n${FILES_MARK}`);
  if (at >= 0 && stateTests(folder).every((test) => text.includes(testWords(test))))
    save(folder, text.slice(0, at), files);
}

/** For a `write` to the state that belongs to the very build which the fast check describes. */
export function keepingFastCheck(folder: string, write: () => void): void {
  const before = stateTests(folder).map(testWords);
  write();
  const text = readText(scriptFile(folder));
  if (text === null) return;
  const renewed = stateTests(folder)
    .map(testWords)
    .reduce((script, words, index) => script.replace(before[index] ?? words, () => words), text);
  writeIfChanged(scriptFile(folder), renewed, 0o600);
}

/** Makes the next build ask, for a reason that no tested file shows. */
export function removeFastCheck(folder: string): void {
  remove(scriptFile(folder));
}
