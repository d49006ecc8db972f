import { expect, test } from "vitest";
import { buildCommandsIn, splitCommand } from "../../../../src/cmake/checks/dependencies/build-commands.ts";
import { directivesIn } from "../../../../src/cmake/checks/dependencies/header-search.ts";
import { PortablePaths } from "../../../../src/cmake/checks/portable-paths.ts";

test("a command is split as a shell would, unless a shell would do more", () => {
  expect(splitCommand(String.raw`cc -I"/a b" -DS=\"x\" '-D$'`)).toEqual(["cc", "-I/a b", '-DS="x"', "-D$"]);
  for (const line of ["cc $(flags)", 'cc "`flags`"', "cc -I~/a *.c", 'cc "open'])
    expect(splitCommand(line)).toBeNull();
});

test("the commands of Ninja's output lose the check's own files", () => {
  const output = `[1/2] ccache /bin/cc -O2 -MD -MT cmTC_01abc.dir/a.o -MF cmTC_01abc.dir/a.d -o cmTC_01abc.dir/a.o -c /t/a.c
[2/2] : && /bin/cc -O2 cmTC_01abc.dir/a.o -o cmTC_01abc -lm && :`;
  expect(buildCommandsIn(output, ["/bin/cc"])).toEqual({
    compiles: [{ words: ["ccache", "/bin/cc", "-O2"], source: "/t/a.c" }],
    link: ["/bin/cc", "-O2", "-lm"],
  });
  expect(buildCommandsIn("a silent make", ["/bin/cc"])).toBeNull();
});

test("headers are found on every branch, and in conditions and macros", () => {
  const text =
    '#if 0\n # /* c */ include \\\n<a.h>\n#elif HAS(<b.h>) || __has_include("c")\n#define D "d.h"\n#define E "text"\n';
  expect(directivesIn(text)).toEqual({ names: ["<a.h", "<b.h", '"c', '"d.h'], computed: false });
  expect(directivesIn("#include NAME\n").computed).toBe(true);
});

test("only whole paths below the source and build folders move to another directory", () => {
  const here = new PortablePaths({ sourceDir: "/src", buildDir: "/src/build" });
  const there = new PortablePaths({ sourceDir: "/s2", buildDir: "/b2" });
  const flags = "-I/src/a -I/src/build;/src /usr/src /src2 /src/../x";
  expect(there.decode(here.encode(flags))).toBe("-I/s2/a -I/b2;/s2 /usr/src /src2 /src/../x");
});
