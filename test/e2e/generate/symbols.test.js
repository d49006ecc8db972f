// Targets that are linked together each keep their own generated values.

import { expect } from "vitest";
import { NINJA, test } from "../../rig.js";
import { digestOf, FIND, MODULE, writeAll } from "./project.js";

const STRICT = "-pedantic -Wall -Wextra -Wmissing-declarations -Wredundant-decls -Wundef -Werror";
const LIBRARIES = { archive: "STATIC", shared: "SHARED", objects: "OBJECT" };

/** Each target is a project in a repository of its own, and hashes a file with the same name. */
async function writeTarget(ws, name, declaration, sources) {
  writeAll(ws, {
    [`${name}/CMakeLists.txt`]: `project(${name} NONE)\n${declaration}
unstale_version(${name} HEADER version.h)\nunstale_embed_hash(${name} OF data)\n`,
    [`${name}/data`]: name,
    ...sources,
  });
  await ws.git("-C", name, "init", "-q");
  await ws.git("-C", name, "commit", "--allow-empty", "-qm", name);
  return `${await ws.git("-C", name, "rev-parse", "HEAD")} ${digestOf(ws, `${name}/data`)}`;
}

test.for([
  ["C", "c", "-std=c89"],
  ["CXX", "cpp", "-std=c++98"],
  ["C", "c", "-U__PRAGMA_REDEFINE_EXTNAME"],
])(
  "libraries of each type and their program, in %s (.%s) with %s",
  async ([language, extension, flag], { ws }) => {
    ws.generator = NINJA;
    const includes = '#include <stdio.h>\n#include "version.h"\n#include "data_hash.h"\n';
    const print = 'printf("%s %s\\n", get_git_commit(), get_data_hash());';
    const names = Object.keys(LIBRARIES);
    const expected = [];
    for (const [name, type] of Object.entries(LIBRARIES)) {
      const source = `${includes}void ${name}(void);\nvoid ${name}(void) { ${print} }\n`;
      const declaration = `add_library(${name} ${type} lib.${extension})`;
      expected.push(await writeTarget(ws, name, declaration, { [`${name}/lib.${extension}`]: source }));
    }
    const main = `${includes}${names.map((name) => `void ${name}(void);`).join("\n")}
int main(void) { ${names.map((name) => `${name}();`).join(" ")} ${print} return 0; }\n`;
    const declaration = `add_executable(app main.${extension})\ntarget_link_libraries(app ${names.join(" ")})`;
    expected.push(await writeTarget(ws, "app", declaration, { [`app/main.${extension}`]: main }));
    ws.write(
      "CMakeLists.txt",
      `cmake_minimum_required(VERSION 3.20)\nproject(demo ${language})\n${FIND}add_compile_options(${STRICT} ${flag})
${[...names, "app"].map((name) => `add_subdirectory(${name})`).join("\n")}\n`,
    );
    await ws.configure([MODULE]);
    await ws.build();
    expect((await ws.output("build/app/app")).split("\n")).toEqual(expected);
  },
);

test("code that declares a function itself, or has a member of that name, still links", async ({ ws }) => {
  writeAll(ws, {
    "CMakeLists.txt": `cmake_minimum_required(VERSION 3.20)\nproject(demo CXX)\n${FIND}
add_library(archive STATIC member.cpp)\nunstale_embed_hash(archive OF first)
add_library(shared SHARED member.cpp)\nunstale_embed_hash(shared OF second)
add_executable(app main.cpp)\nunstale_embed_hash(app OF third)\ntarget_link_libraries(app archive shared)`,
    "class.h": "struct Class { static const char *get_third_hash(); };\n",
    "member.cpp": '#include "class.h"\nconst char *Class::get_third_hash() { return "member"; }\n',
    "main.cpp": `#include <stdio.h>\n#include "third_hash.h"\n#include "class.h"
extern "C" const char *get_first_hash(), *get_second_hash(), *get_third_hash();
int main() { printf("%s %s %s %s", get_first_hash(), get_second_hash(), get_third_hash(), Class::get_third_hash()); }\n`,
    first: "1",
    second: "2",
    third: "3",
  });
  await ws.configure([MODULE]);
  await ws.build();
  const hashes = ["first", "second", "third"].map((file) => digestOf(ws, file));
  expect((await ws.output()).split(" ")).toEqual([...hashes, "member"]);
});
