// A real interactive shell on a pseudo-terminal, typed into one line at a time.

import { quoteShell } from "../../../src/system/text/quote.ts";

const posix = {
  set: (name, word) => `export ${name}=${word}`,
  setUnexported: (name, word) => `${name}=${word}`,
  unset: (name) => `unset ${name}`,
  load: (command) => `eval "$(${command})"`,
  quote: (text) =>
    `$'${[...Buffer.from(text)].map((byte) => `\\x${byte.toString(16).padStart(2, "0")}`).join("")}'`,
};

/** Each prompt shows its number and the last status. It is drawn after the hooks have run. */
export const SHELLS = {
  bash: {
    ...posix,
    command: "bash --norc --noprofile --noediting -i",
    prompt: "n=0; PS1='<$((++n)):$?>'",
  },
  zsh: {
    ...posix,
    command: "zsh -f +Z -i",
    prompt: "n=0; setopt prompt_subst; PS1='<$((++n)):%?>'",
  },
  fish: {
    command: "fish --no-config --private -i",
    prompt: 'set n 0; function fish_prompt; set -l s $status; set -g n (math $n + 1); echo -n "<$n:$s>"; end',
    set: (name, word) => `set -gx ${name} ${word}`,
    setUnexported: (name, word) => `set -g ${name} ${word}`,
    unset: (name) => `set -e ${name}`,
    load: (command) => `${command} | source`,
    quote: (text) =>
      `''${[...text].map((c) => `\\U${c.codePointAt(0).toString(16).padStart(8, "0")}`).join("")}`,
  },
};

/** `type(line)` waits for the next prompt, and gives the status that it shows and all that was printed. */
export async function openTerminal(ws, name, { env = {}, cwd = "." } = {}) {
  const shell = SHELLS[name];
  const argv = ["script", "-qec", `stty cols 4000 -echo; exec ${shell.command}`, "/dev/null"];
  const { child, seen } = ws.spawn(argv, {
    cwd,
    // The shell outlives the terminal by a moment, and would save its history into a home that is being deleted.
    env: { TERM: "dumb", SHELL: "/bin/sh", HISTFILE: "", ...env },
    input: null,
  });
  let prompts = 0;
  async function type(line) {
    const from = seen.text.length;
    const prompt = new RegExp(`<${++prompts}:(\\d+)>`);
    child.stdin.write(`${line}\n`);
    await ws.until(() => prompt.test(seen.text.slice(from)), `a prompt of ${name} after: ${line}`);
    const text = seen.text.slice(from);
    return { status: Number(prompt.exec(text)[1]), text };
  }
  await type(shell.prompt);
  return {
    type,
    printed: () => seen.text,
    cd: (folder) => type(`cd ${quoteShell(ws.path(folder))}`),
    load: (tool) => type(shell.load(`${tool} hook ${name}`)),
    set: (variable, value) => type(shell.set(variable, shell.quote(value))),
    setUnexported: (variable, value) => type(shell.setUnexported(variable, shell.quote(value))),
    unset: (variable) => type(shell.unset(variable)),
  };
}
