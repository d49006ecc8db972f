import { expect } from "vitest";
import { Activity, accidentIn } from "../../../src/observe/activity.ts";
import { isNoisePath } from "../../../src/observe/noise.ts";
import { namesInScript } from "../../../src/observe/script-text.ts";
import { test } from "../../rig.js";

const REASON = { how: "run", at: "" };

/** Each step is "KIND PATH", with a "!" before the kind of a call that failed. */
function inputsAfter(ws, program, steps) {
  const activity = new Activity({});
  const process = { program, parent: null, cwd: ws.root, args: [] };
  for (const step of steps.split(", ")) {
    const [, failed, kind, file] = /^(!?)(\w+) (.*)$/.exec(step);
    activity.add(
      { kind, process, text: `${ws.root}/${file}`, number: failed ? 0 : 1, timeMs: Number.MAX_SAFE_INTEGER },
      REASON,
    );
  }
  const describe = ({ aspect, path, written, reasons: [{ filter }] }) =>
    [aspect, path.slice(ws.root.length + 1), written && "written", filter && "filtered"]
      .filter(Boolean)
      .join(" ");
  return activity.result().accesses.map(describe).join(", ");
}

test.for([
  ["cat", "read a", "content a"],
  ["cat", "read dir/../a, read ./a", "content a"],
  ["tool", "test a, !mode b", "type a, mode b"],
  ["tool", "stat a", "type a, content a"],
  ["tool", "write a, read a", ""],
  ["tool", "write dir, read dir/x.pc", ""],
  ["tool", "read a, write a", "content a written"],
  ["tool", "!stat a, write a, read a", "type a written, content a written"],
  ["tool", "!stat temporary, write temporary, read temporary, write temporary", ""],
  ["tool", "amend a, read a", "content a written"],
  ["tool", "read __pycache__/a.pyc, read .unstale/env", ""],
  ["tool", "given a, given dir", "content a, tree dir"],
  ["python3", "stat dir, stat dir, stat dir, list dir", "type dir, listing dir filtered"],
  ["python3", "stat dir, list dir", "type dir, listing dir"],
  ["pkgconf", "!read dir/kit.pc, list dir, read dir/x.pc", "content dir/kit.pc, listing dir filtered"],
  ["pkgconf", "list dir, read dir/x.pc", "listing dir, content dir/x.pc"],
])("%s: %s", ([program, steps, expected], { ws }) => {
  for (const file of ["a", "dir/x.pc"]) ws.write(file, "");
  expect(inputsAfter(ws, program, steps)).toBe(expected);
});

test.for([
  ["killed", 9, { text: "a child of gcc was killed by SIGKILL", isCrash: false }],
  ["killed", 11, { text: "a child of gcc was killed by SIGSEGV", isCrash: true }],
  ["killed", 13, null],
  ["exhausted", 28, { text: "gcc got the error ENOSPC", isCrash: false }],
  ["read", 0, null],
])("%s %i", ([kind, number, expected]) => {
  expect(accidentIn({ kind, number, process: { program: "gcc" } })).toEqual(expected);
});

const SCRIPTS = [
  ["dash", 'own=1; for item in $LIST; do echo "$own $item ${B:-x} ${#C} $1 $TERM"; done', "LIST B C"],
  ["dash", 'prefix=${prefix:-/usr}; UPPER=1; echo "$UPPER"; printenv A', "A prefix UPPER"],
  ["dash", `awk 'BEGIN { print ENVIRON["A"] }'; perl -e "print \\$ENV{B}"; jq -n env.CC`, "A B CC"],
  ["python3", "os.environ['A'], os.getenv(\"B\"), 'C' in os.environ, print('NOT_ASKED')", "A B C"],
  ["python3", "for name in ('ONE', 'TWO'): print(os.environ.get(name), NOT_A_STRING)", "ONE TWO"],
  ["dash", "echo $ENV $env", "ENV env"],
  ["python3", "os.system('echo $A')", "A"],
  ["perl", 'my $own = 1; print $ENV{A}, $ENV{"b"}, $own', "A b"],
  ["mawk", '{ print $1, ENVIRON["A"], ("B" in ENVIRON) }', "A B"],
  ["tclsh8.6", "set env 1; puts $env(A)", "A"],
  ["java", 'System.getenv("A"); System.getenv().get("B");', "A B"],
  [
    "make",
    "# CMAKE generated file\nall: ; echo $(A) ${B} $(C:.c=.o) $$D $(shell pwd)\nifdef EE",
    "A B C D EE",
  ],
  ["make", "app: app.o", "CC CXX CFLAGS CXXFLAGS CPPFLAGS LDFLAGS LDLIBS AR"],
  ["cc1", 'getenv("A"); // $B', ""],
];

function variablesAfter(events, { env = {}, command = "" } = {}) {
  const activity = new Activity(env);
  activity.addCommandText(command, REASON);
  for (const [executable, kind, text] of events) {
    const process = { program: executable.replace(/.*\//, ""), executable };
    activity.add({ kind, process, text, number: 1, timeMs: 0 }, REASON);
  }
  return activity
    .result()
    .variables.map(({ name }) => name)
    .join(" ");
}

test.for(SCRIPTS)(
  "%s takes from the environment what its script names: %s",
  ([program, text, names], { ws }) => {
    ws.write("script", text);
    expect(variablesAfter([[`/usr/bin/${program}`, "read", ws.path("script")]])).toBe(names);
  },
);

test("a computed name may be an argument", ({ ws }) => {
  ws.write("computes", "print(os.environ[sys.argv[1]])");
  ws.write("plain", "print(sys.argv[1])");
  const named = (file) =>
    variablesAfter([["/usr/bin/python3", "read", ws.path(file)]], { command: "gen -DX BOARD" });
  expect([named("computes"), named("plain")]).toEqual(["BOARD", ""]);
});

test("only the interpreter's own library is taken for one", ({ ws }) => {
  ws.write("lib/perl5/Kit.pm", "print $VERSION, $ENV{A}, $ENV{HOME}");
  const named = (perl) => variablesAfter([[perl, "read", ws.path("lib/perl5/Kit.pm")]]);
  expect([named(ws.path("bin/perl")), named("/usr/bin/perl")]).toEqual(["A", "A HOME VERSION"]);
});

test("a traced program takes the variables that its file names", ({ ws }) => {
  ws.write("tool", "\0OF_C\0lowerJOINED_AS_IN_GOandHOME\0");
  const env = { JOINED_AS_IN_GO: "", OTHER: "", HOME: "" };
  expect(variablesAfter([[ws.path("tool"), "traced", ws.path("tool")]], { env })).toBe(
    "JOINED_AS_IN_GO OF_C",
  );
});

test("a Python script names its modules", () => {
  expect(namesInScript("import os.path, a as b\nfrom c.d import e").modules).toEqual(["os", "a", "c"]);
});

test.for([
  ["/usr/share/locale/de/LC_MESSAGES/gcc.mo", "gcc", true],
  ["/usr/lib/x86_64-linux-gnu/gconv/gconv-modules.cache", "gcc", true],
  ["/etc/ssl/certs/ca-certificates.crt", "curl", true],
  ["/dev/null", "sh", true],
  ["/src/app/lib/ssl/tls.c", "cc1", false],
  ["/src/app/share/locale/de.po", "msgfmt", false],
  ["/src/app/lib/time/zoneinfo/zone.c", "cc1", false],
  ["/src/app/rootfs/etc/ld.so.cache", "cp", false],
  ["/usr/lib/python3/dist-packages/kit/locale/de.mo", "python3", false],
  ["/dev/shm/app/main.c", "cc1", false],
  ["/run/user/1000/app/main.c", "cc1", false],
  ["/cache/a/7/stats", "ccache", true],
  ["/cache/a/7/0fe1ih5n2b0qvdq8s7k1uk9p3c4m2t6R", "ccache", true],
  ["/src/app/c/main.c", "ccache", false],
  ["/src/app/c/stats.h", "ccache", false],
])("whether %s is noise for %s", ([file, program, isNoise]) => {
  expect(isNoisePath(file, program)).toBe(isNoise);
});
