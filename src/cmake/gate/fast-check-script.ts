// `expected`: the script by which the gate tells, in sh and with one stat, that there is nothing to ask.

import { toStoredValue } from "../../env/stored-value.js";
import { isPattern, patternSource, type TrackedVariables } from "../../env/tracked-variables.js";
import { type Environment, valueIn } from "../../system/environment.js";
import { quoteShell } from "../../system/text/quote.js";
import { Store } from "../build-dir/store.js";

function variableTest(name: string, env: Environment): string {
  const value = valueIn(env, name);
  if (value === null) return `[ -z "\${${name}+set}" ]`;
  const { digest, text } = toStoredValue(name, value);
  if (text !== null) return `[ "\${${name}+=}\${${name}-}" = ${quoteShell(`=${value}`)} ]`;
  return `[ "$(printf %s "${name}=\${${name}-}" | sha256sum)" = '${digest}  -' ]`;
}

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

export interface FastCheck {
  tracked: TrackedVariables;
  /** The build's environment as the gate will see it, with nothing added from the base. */
  env: Environment;
  filesTest: string;
  /** Lines that the gate prints when the check passes. */
  notices: readonly string[];
}

/** No quoted text can hold this line, since a quote in it would be escaped. */
const FILES_MARK = ": 'the files follow' &&\n";

export function writeFastCheck(folder: string, { tracked, env, filesTest, notices }: FastCheck): void {
  const named = tracked.names.filter((name) => !isPattern(name));
  const names = new Set(["PATH", ...named, ...Object.keys(env).filter(tracked.has).sort()]);
  const tests = [
    ...[...names].map((name) => variableTest(name, env)),
    ...patternTest(tracked, env),
    `unstale_notice=${quoteShell(notices.join("\n"))}`,
  ];
  new Store(folder).saveFastCheck(`${tests.join(" &&\n")} &&\n${FILES_MARK}${filesTest}\n`);
}

/** Replaces the test of the files after a harmless change on disk, and keeps the test of the variables. */
export function renewFastCheck(folder: string, filesTest: string): void {
  const store = new Store(folder);
  const text = store.readFastCheck() ?? "";
  const at = text.indexOf(`\n${FILES_MARK}`);
  if (at >= 0) store.saveFastCheck(`${text.slice(0, at)}\n${FILES_MARK}${filesTest}\n`);
}
