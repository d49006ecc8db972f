// `unstale vendor DIR`: writes the CMake package and the Make include as files that work without unstale.

import path from "node:path";
import { findWorkspace, isBare } from "../../session/find-root.js";
import { usageError } from "../../system/failure.js";
import { isWithin, realPath, statOf } from "../../system/files.js";
import { VERSION } from "../../system/install-paths.js";
import { quoteCMake, quoteValue } from "../../system/text/quote.js";
import { writeGenerated } from "../../workspace/generated-file.js";
import { compareWithThisRelease, vendoredFiles, vendoredVersion } from "../../workspace/vendored-files.js";
import { print, say } from "../terminal/output.js";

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

/** Make reads these as wildcards, options or a home folder, and CMake as lists or expressions, however the name is quoted. */
function checkNameable(place: string): void {
  const misread = /[\p{Cc}"*;?[\\\]]|\$[(<]|^[-+~ ]/u.exec(place)?.[0];
  if (misread === undefined) return;
  const cause = `Make or CMake would misread the ${quoteValue(misread)} in the name ${quoteValue(place)}`;
  throw usageError(cause, "choose another folder");
}

/** With `./` in front, neither tool takes the start of a name for an assignment or a keyword. */
function anchored(place: string): string {
  return /^[=:!]|^[A-Z_]+$/.test(place) ? `./${place}` : place;
}

function findPackageLine(place: string): string {
  const word = /^[\w./-]+$/.test(place) ? place : quoteCMake(place);
  return `find_package(Unstale REQUIRED PATHS ${word})`;
}

function includeLine(place: string): string {
  const file = place === "." ? "unstale.mk" : `${place}/unstale.mk`;
  return `include ${file.replace(/[ #]/g, "\\$&").replaceAll("$", "$$$$")}`;
}

export function run(given: string): number {
  if (statOf(given)?.isDirectory() === false) throw usageError(`${given} is not a folder`, "name a folder");
  const folder = realPath(path.resolve(given));
  const root = rootFor(folder);
  const place = path.relative(root, folder) || ".";
  checkNameable(place);
  const files = vendoredFiles(root, folder);
  for (const [name] of files) checkReplaceable(path.join(folder, name));
  // These files come with a clone and may have been patched, so no record could say that they are ours.
  const written = files.filter(([name, text]) =>
    writeGenerated({ file: path.join(folder, name), record: null, say }, text),
  );

  if (written.length === 0) print(`The files in ${place} are up to date.\n`);
  else {
    print(`Wrote ${written.map(([name]) => name).join(", ")} in ${place}. Commit them, and use one of:\n`);
    print(`  ${findPackageLine(anchored(place))}\n  ${includeLine(anchored(place))}\n`);
  }
  return 0;
}
