// The examples that end each command's help.

import type { Command } from "commander";
import { padded } from "./terminal/text-layout.js";

type Example = readonly [command: string, effect: string];

const EXAMPLES: Readonly<Record<string, readonly Example[]>> = {
  unstale: [
    ["unstale start", "adopt this project, once"],
    ["CC=clang make -C build", "the build now follows its environment"],
    ["unstale why", "what ran, and what caused it"],
  ],
  start: [
    ["unstale start", "adopt what is there, or configure build/"],
    ["unstale start ../out", "adopt a directory outside the tree too"],
    ["unstale start -- -G Ninja -DFOO=ON", "give CMake options, which are kept"],
    ["unstale start --no-cmake", "for a plain Makefile"],
  ],
  cmake: [
    ["unstale cmake -B build -G Ninja", "reuse every check that still holds"],
    ["unstale cmake -DFOO=ON build", "once started, equal to a fresh configure"],
  ],
  make: [
    ["unstale make -j8 CFLAGS=-O0", "remake what these flags affect"],
    ["unstale why main.o", "what its recipe read, and why it last ran"],
  ],
  stop: [["unstale stop", "from now on, each build checks for itself"]],
  detach: [
    ["unstale detach", "leave plain CMake build directories"],
    ["unstale detach build-arm", "let go of one, and keep the others"],
  ],
  pin: [["unstale pin release", "keep the environment of its last build"]],
  unpin: [["unstale unpin release", "follow each build again"]],
  sync: [
    ["CFLAGS=-O1 unstale sync", "reconfigure now, without building"],
    ["unstale sync build-arm", "switch one directory to this shell"],
    ["unstale sync --dry-run", "what would run, and why"],
    ["unstale sync --fresh", "detect everything again, and keep the options"],
  ],
  status: [
    ["unstale status --watch", "follow the queue and the running job"],
    ["unstale status --json | jq -r .state", "fresh, busy, failed or stopped"],
  ],
  why: [
    ["unstale why", "the last jobs, with their causes and effects"],
    ["unstale why CFLAGS", "who reads it, and the last job that it caused"],
    ["unstale why BUILD_TESTING", "where it is declared, and who chose its value"],
    ["unstale why 12", "all about job 12"],
  ],
  env: [["unstale env | grep PKG_CONFIG", "which of pkg-config's variables count"]],
  vars: [
    ["unstale vars", "what differs from the defaults, and why"],
    ["unstale vars --export args", "the options that reproduce this directory"],
    ["unstale vars reset FOO", "drop your option of FOO"],
  ],
  reset: [["unstale vars reset CMAKE_C_FLAGS", "let CFLAGS apply again"]],
  log: [
    ["unstale log -f", "follow the log"],
    ["unstale log 12", "the output of job 12"],
    ["unstale log build", "the output of the last configure of build/"],
  ],
  cache: [
    ["unstale cache", "its folder, size and hit rate"],
    ["unstale cache --clear", "make every check run again"],
  ],
  doctor: [["unstale doctor", "exits with 1 if something needs fixing"]],
  daemon: [["unstale daemon 2>daemon.log", "for a supervisor; SIGTERM ends it"]],
  hook: [
    ['eval "$(unstale hook bash)"', "in ~/.bashrc"],
    ['eval "$(unstale hook zsh)"', "in ~/.zshrc"],
    ["unstale hook fish | source", "in ~/.config/fish/config.fish"],
  ],
  shims: [
    ['export PATH="$(unstale shims):$PATH"', "in ~/.bashrc or ~/.zshrc"],
    ["set -x PATH (unstale shims) $PATH", "in ~/.config/fish/config.fish"],
  ],
  completions: [
    ['eval "$(unstale completions bash)"', "in ~/.bashrc"],
    ['eval "$(unstale completions zsh)"', "in ~/.zshrc, after compinit"],
    ["unstale completions fish | source", "in ~/.config/fish/config.fish"],
  ],
  service: [
    ["unstale service install", "start this workspace's daemon at each login"],
    ["unstale service uninstall ~/old", "remove the service of a deleted workspace"],
  ],
  vendor: [["unstale vendor cmake/unstale", "write the files, or renew them"]],
  "cmake-dir": [['cmake -B build -DUnstale_DIR="$(unstale cmake-dir)"', "with no start, in CI"]],
};

export function addExamples(command: Command): void {
  const examples = EXAMPLES[command.name()] ?? [];
  const width = Math.max(...examples.map(([typed]) => typed.length));
  const lines = examples.map(([typed, effect]) => `  ${padded(typed, width)}  # ${effect}`);
  if (lines.length > 0) command.addHelpText("after", `\nExamples:\n${lines.join("\n")}`);
  command.commands.forEach(addExamples);
}
