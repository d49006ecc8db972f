// `unstale vendor DIR`: writes the CMake package and the Make include as files that work without unstale.

import fs from "node:fs";
import path from "node:path";
import { findWorkspace, isBare } from "../../session/find-root.js";
import { usageError } from "../../system/failure.js";
import { isWithin, realPath, statOf, writeIfChanged } from "../../system/files.js";
import { VERSION } from "../../system/install-paths.js";
import { quoteCMake } from "../../system/text/quote.js";
import { escapeControls } from "../../system/text/terminal-escape.js";
import { compareWithThisRelease, vendoredFiles, vendoredVersion } from "../../workspace/vendored-files.js";
import { print } from "../terminal/output.js";

/** A plain Make project may have nothing that marks its root yet. The current folder then stands for it. */
function rootFor(folder: string): string {
  const workspace = findWorkspace(folder);
  if (!isBare(workspace)) return workspace.root;
  return isWithin(process.cwd(), folder) ? process.cwd() : folder;
}

function checkReplaceable(file: string): void {
  if (!statOf(file)) return;
  const version = vendoredVersion(file);
  if (version === null)
    throw usageError(`${file} was not written by unstale vendor`, "move it away, or choose another folder");
  if (compareWithThisRelease(version) > 0)
    throw usageError(`${file} is from unstale ${version}, and this is ${VERSION}`, "upgrade unstale");
}

export function run(given: string): number {
  if (/\p{Cc}/u.test(given))
    throw usageError("a makefile cannot name a folder with a control character", "choose another name");
  if (statOf(given)?.isDirectory() === false) throw usageError(`${given} is not a folder`, "name a folder");
  fs.mkdirSync(path.resolve(given), { recursive: true });
  const folder = realPath(path.resolve(given));
  const root = rootFor(folder);
  const files = vendoredFiles(root, folder);
  for (const [name] of files) checkReplaceable(path.join(folder, name));
  const written = files.filter(([name, text]) => writeIfChanged(path.join(folder, name), text));

  const place = escapeControls(path.relative(root, folder) || ".");
  if (written.length === 0) print(`The files in ${place} are up to date.\n`);
  else {
    print(`Wrote ${written.map(([name]) => name).join(", ")} in ${place}. Commit them, and use one of:\n`);
    print(`  find_package(Unstale REQUIRED PATHS ${/^[\w./-]+$/.test(place) ? place : quoteCMake(place)})\n`);
    print(`  include ${path.join(place, "unstale.mk").replaceAll(" ", "\\ ")}\n`);
  }
  return 0;
}
