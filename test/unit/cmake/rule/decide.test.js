import { expect, test } from "vitest";
import { blankLedger } from "../../../../src/cmake/build-dir/ledger.js";
import { decide } from "../../../../src/cmake/rule/decide.js";

const change = (kind, name, more = {}) => ({ kind, name, text: `${name} changed`, ...more });
const CFLAGS = change("variable", "CFLAGS");
const LISTFILE = change("file", "/w/CMakeLists.txt");
const LIBRARY = change("disk", "/opt/libz.so");
const COMPILER = change("tool", "cc");
const TIMESTAMP = change("file", "/w/stamp.cmake", { selfChanging: true });
const FAILED = { good: {}, failed: { fingerprint: "of the failure" } };
const PINNED = { pinned: true, unavailable: [] };

/** Decides for a build of a directory that is up to date, except as the argument says. */
function decideWith({ ledger, ...facts }) {
  return decide({
    askedBy: "build",
    ledger: { ...blankLedger("/w/build", "/w"), state: { kind: "adopted" }, ...ledger },
    record: { good: {}, failed: null },
    changes: [],
    exemptions: { pinned: false, unavailable: [] },
    inputsDigest: "digest",
    installation: null,
    gateIsOutdated: false,
    forced: false,
    repeatsCutShort: false,
    lacksNinjaManifest: false,
    ...facts,
  });
}

/** In order of precedence. */
const CAUSES = [
  ["its options are not known yet", { ledger: { state: { kind: "inferred" } } }],
  ["CFLAGS changed", { changes: [CFLAGS] }],
  ["its cache was edited", { ledger: { unclassifiedEntries: ["A"] } }],
  ["A was reset", { ledger: { freshConfigureReason: "A was reset" } }],
  ["the last configure failed", { record: { ...FAILED, good: null } }],
  ["its last configure is not on record", { record: { good: null, failed: null } }],
  ["its gate was renewed", { gateIsOutdated: true }],
  ["the last configure was not seen whole", { repeatsCutShort: true }],
  ["a fresh configure was asked for", { forced: true }],
  ["its build.ninja is gone", { lacksNinjaManifest: true, askedBy: "user" }],
];

test.for(CAUSES)("the cause is: %s", ([cause, facts]) => {
  expect(decideWith(facts)).toMatchObject({ state: "stale", cause });
  const later = CAUSES.slice(CAUSES.findIndex(([other]) => other === cause))
    .map(([, more]) => more)
    .reverse();
  const ledger = Object.assign({}, ...later.map((more) => more.ledger));
  expect(decideWith(Object.assign({}, ...later, { ledger })).cause).toBe(cause);
});

test.for([
  ["nothing changed", {}, null],
  ["a build finds no build.ninja", { lacksNinjaManifest: true }, null],
  ["the daemon finds no build.ninja", { lacksNinjaManifest: true, askedBy: "daemon" }, null],
  [
    "a secret is not stored",
    { changes: [CFLAGS], exemptions: { pinned: false, unavailable: ["CFLAGS"] } },
    null,
  ],
  [
    "it is pinned and the disk changed",
    { changes: [LIBRARY, COMPILER], exemptions: PINNED },
    "/opt/libz.so changed, cc changed",
  ],
])("it is up to date when %s", ([, facts, ignored]) => {
  expect(decideWith(facts)).toEqual({ state: "upToDate", ignored });
});

test.for([
  ["daemon", "the configure's own output", { changes: [TIMESTAMP] }, { state: "dormant" }],
  ["build", "the configure's own output", { changes: [TIMESTAMP] }, { state: "stale", recheck: false }],
  ["daemon", "that and an edit", { changes: [TIMESTAMP, LISTFILE] }, { state: "stale", recheck: true }],
  [
    "daemon",
    "a running installation",
    { changes: [LIBRARY], installation: "dpkg" },
    { state: "waiting", reason: "dpkg" },
  ],
  ["build", "a running installation", { changes: [LIBRARY], installation: "dpkg" }, { state: "stale" }],
  [
    "build",
    "an edit when pinned",
    { changes: [LIBRARY, LISTFILE], exemptions: PINNED },
    { cause: LISTFILE.text },
  ],
  ["build", "a variable and an edit", { changes: [CFLAGS, LISTFILE] }, { changedCode: [LISTFILE.name] }],
  [
    "build",
    "one file seen twice",
    { changes: [LISTFILE, { ...LISTFILE, text: "again" }] },
    { cause: "again" },
  ],
  [
    "build",
    "five changes",
    { changes: [..."abcde"].map((name) => change("variable", name)) },
    { cause: "a changed, b changed, c changed, and 2 more" },
  ],
])("what the %s does about %s", ([askedBy, , facts, decision]) => {
  expect(decideWith({ askedBy, ...facts })).toMatchObject(decision);
});

test.for([
  ["adopting", { state: { kind: "found" } }],
  ["configuring", { state: { kind: "unconfigured" } }],
  ["reconfiguring", {}],
])("the job is announced as %s", ([verb, ledger]) => {
  expect(decideWith({ forced: true, ledger }).verb).toBe(verb);
});

test("a failed configure keeps its fingerprint until something changes", () => {
  expect(decideWith({ record: FAILED }).fingerprint).toBe("of the failure");
  expect(decideWith({ record: FAILED, changes: [CFLAGS] }).fingerprint).not.toBe("of the failure");
});

test.for([
  ["an input", { inputsDigest: "other" }, "adopted", false],
  ["an option", { ledger: { userOptions: [{ kind: "unset", glob: "A" }] } }, "adopted", false],
  ["the askedBy", { askedBy: "user" }, "adopted", true],
  ["an input", { inputsDigest: "other" }, "found", true],
  ["the cache", { ledger: { lastCacheText: "A:BOOL=OFF\n" } }, "found", false],
])("the fingerprint after a change of %s (%#)", ([, facts, stage, isSame]) => {
  const before = decideWith({ forced: true, ledger: { state: { kind: stage } } });
  const after = decideWith({ forced: true, ...facts, ledger: { state: { kind: stage }, ...facts.ledger } });
  expect(after.fingerprint === before.fingerprint).toBe(isSame);
});
