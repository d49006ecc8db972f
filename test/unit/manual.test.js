// The manual names only what exists: links, files, commands, flags, config keys and CMake functions.

import fs from "node:fs";
import path from "node:path";
import { fileURLToPath } from "node:url";
import { parse } from "smol-toml";
import { expect, test } from "vitest";
import { createProgram } from "../../src/cli/program.ts";
import { checkDocument, DOCUMENT } from "../../src/config/schema.ts";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const FENCED = /^```(\w*)\n([\s\S]*?)^```$/gm;

const read = (file) => fs.readFileSync(path.join(ROOT, file), "utf8");
const exists = (file) => fs.existsSync(path.join(ROOT, file));
const filesIn = (folder) => fs.readdirSync(path.join(ROOT, folder)).map((name) => `${folder}/${name}`);
const matches = (text, pattern) => [...text.matchAll(pattern)].map((match) => match[1]);

const PAGES = ["README.md", "CONTRIBUTING.md", "bench/README.md", ...filesIn("docs")];

const prose = (page) => read(page).replace(FENCED, "");
const codeSpans = (text) => matches(text, /`([^`]+)`/g).map((span) => span.replace(/\s+/g, " "));

function codeBlocks(page, language) {
  return [...read(page).matchAll(FENCED)].filter((match) => match[1] === language).map((match) => match[2]);
}

/** Expects that `find` gives something for the manual as a whole, and that `isRight` accepts all of it. */
function expectAll(find, isRight) {
  const found = PAGES.flatMap((page) => find(page).map((text) => ({ page, text })));
  expect(found).not.toEqual([]);
  expect(found.filter(({ page, text }) => !isRight(text, page))).toEqual([]);
}

/** The anchors that GitHub gives the headings of a page. */
function anchorsOf(page) {
  return matches(prose(page), /^#+ (.*)$/gm).map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );
}

function leadsSomewhere(link, page) {
  const [file, anchor] = link.split("#");
  const target = file ? path.join(path.dirname(page), file) : page;
  return exists(target) && (anchor === undefined || anchorsOf(target).includes(anchor));
}

/** The arguments of each `unstale ...` that a page tells the reader to type. */
function commandsOf(page) {
  const scripts = ["sh", "make", "yaml"].flatMap((language) => codeBlocks(page, language));
  const typed = codeBlocks(page, "console").flatMap((block) => matches(block, /^\$ (.*)$/gm));
  return [...codeSpans(prose(page)), ...scripts, ...typed].flatMap((code) =>
    matches(code.replace(/#.*/g, ""), /(?<![\w./-]|-t )unstale ([^\n;&|)>]+)/g),
  );
}

/** The first column of the tables of commands in reference.md, where a command is written without `unstale`. */
function referenceRows() {
  const tables = matches(read("docs/reference.md"), /^\| command .*\n((?:\|.*\n)+)/gm);
  return matches(tables.join(""), /^\| `([^`]+)`/gm);
}

function isCommand(line) {
  const words = line.replace(/^-C \S+ /, "").match(/[^\s[\],]+/g);
  let command = createProgram([], () => {});
  const subcommand = () => command.commands.find((each) => each.name() === words[0]);
  if (!subcommand() && !/^(COMMAND|-)/.test(words[0])) return false;
  while (subcommand()) {
    command = subcommand();
    words.shift();
  }
  // These two pass their arguments on, as `start` does with those after `--`.
  if (["cmake", "make"].includes(command.name())) return true;
  const own = words.includes("--") ? words.slice(0, words.indexOf("--")) : words;
  const flags = ["--help", ...command.options.flatMap((option) => [option.short, option.long])];
  const userOptions = command.registeredArguments[0]?.argOptions;
  if (userOptions && own[0] && !own[0].split("\\|").every((word) => userOptions.includes(word))) return false;
  return own.every((word) => !word.startsWith("-") || flags.includes(word));
}

/** Every key of unstale.toml, with the tables above it, as in `env.track` and `task.run`. */
function configKeys({ def } = DOCUMENT, prefix = "") {
  const inner = def.innerType ?? def.out ?? def.valueType;
  if (inner) return configKeys(inner, prefix);
  if (!def.shape) return [prefix];
  return Object.entries(def.shape).flatMap(([key, type]) =>
    configKeys(type, prefix ? `${prefix}.${key}` : key),
  );
}

test("every link and anchor leads somewhere", () => {
  const linksOf = (page) => matches(prose(page), /\]\((?!https?:)([^)]+)\)/g);
  expectAll(linksOf, leadsSomewhere);
  expect(linksOf("CHANGELOG.md").filter((link) => !leadsSomewhere(link, "CHANGELOG.md"))).toEqual([]);
});

test("no table is padded, since padding only makes a page and its diffs larger", () => {
  expectAll(
    (page) => matches(prose(page), /^(\|.*)$/gm),
    (row) => !/ {2}\||-{4}/.test(row),
  );
});

test("the README links to every page", () => {
  expect(filesIn("docs").filter((page) => !read("README.md").includes(`](${page})`))).toEqual([]);
});

test("every file of the repository that the manual names exists", () => {
  const ours =
    /^(src|daemon|docs|integrations|observer|scripts|test|bench)\/[\w./-]*(\/|\.(ts|js|sh|md|cmake))$/;
  expectAll((page) => codeSpans(prose(page)).filter((span) => ours.test(span)), exists);
});

test("every command and flag in the manual exists", () => {
  expectAll(commandsOf, isCommand);
  expect(referenceRows()).toContain("stop");
  expect(referenceRows().filter((row) => !isCommand(row))).toEqual([]);
});

test("every example of unstale.toml is valid", () => {
  const settings = (page) => codeSpans(prose(page)).filter((span) => /^[a-z]+_[a-z_]+ = /.test(span));
  expectAll(
    (page) => [...codeBlocks(page, "toml"), ...settings(page)],
    (text) => !("cause" in checkDocument(parse(text))),
  );
});

test("every config key in the manual exists, and the reference names every key", () => {
  const keys = configKeys();
  expectAll(
    (page) => codeSpans(prose(page)).filter((span) => /^\[[a-z]+\] \w+$/.test(span)),
    (span) => keys.includes(span.replace(/^\[(\w+)\] /, "$1.")),
  );
  const names = keys.map((key) => key.split(".").at(-1));
  const reference = /^## unstale\.toml$[\s\S]*?^## /m.exec(prose("docs/reference.md"))[0];
  expect(matches(reference, /^\| `([a-z_]+)` /gm).filter((name) => !names.includes(name))).toEqual([]);
  expect(names.filter((name) => !codeSpans(reference).includes(name))).toEqual([]);
});

test("every CMake function in the manual exists", () => {
  const sources = filesIn("integrations/cmake").filter((file) => file.endsWith(".cmake"));
  const defined = sources.flatMap((file) => matches(read(file), /^function\((unstale_\w+)/gm));
  expectAll(
    (page) => matches(read(page), /\b(unstale_[a-z_]+)/g),
    (name) => defined.includes(name),
  );
});
