import fc from "fast-check";
import { afterEach, expect, test } from "vitest";
import { toStoredValue, transition } from "../../../../src/env/stored-value.ts";
import {
  isSecret,
  redactor,
  StreamRedactor,
  setSecretExceptions,
  shownValue,
} from "../../../../src/system/text/secret.ts";
import { SEED } from "../../../samples.js";

const ENV = { API_TOKEN: "abab-token", TOKEN_TOO: "token-b", SSH_KEY: "BEGIN key\nmiddle\nEND key\n" };

afterEach(() => setSecretExceptions({ secret: [], notSecret: [] }));

test("text is hidden alike wherever it is cut into pieces", () => {
  const words = [...Object.values(ENV), "ab", "abab-", "-b", "\n", " ", ":", "/", "@", "ftp://me:pw@host/"];
  const texts = fc.array(fc.constantFrom(...words)).map((some) => some.join(""));
  const alike = (text, size) => {
    const stream = new StreamRedactor([ENV]);
    const pieces = text.match(new RegExp(`.{1,${size}}`, "gs")) ?? [];
    expect(pieces.map((piece) => stream.pass(piece)).join("") + stream.rest()).toBe(redactor(ENV)(text));
  };
  fc.assert(fc.property(texts, fc.integer({ min: 1, max: 12 }), alike), { seed: SEED, numRuns: 2000 });
});

test("a line that holds no secret is not held back", () => {
  expect(new StreamRedactor([ENV]).pass("see http://host: abab\n")).toBe("see http://host: abab\n");
});

test("a secret of several lines is hidden when a tool indents it", () => {
  expect(redactor(ENV)("  BEGIN key\n  middle\n  END key\n")).toBe("  ***\n  ***\n  ***\n");
});

const secretAmong = (names) => names.filter((name) => isSecret(name, "some text"));

test("names that suggest a secret are told from ordinary words that contain them", () => {
  const secret =
    `APIKEY AUTHTOKEN DBPASSWORD KEY API_KEY2 SSH_KEYS apiKeyProd APIKEYPROD KEYSTOREPASS KEYID KEYFILE
    TOKENS TOKENVALUE npm_config__authToken AWS_SECRET_ACCESS_KEY CLIENTSECRET MYSQL_PWD DB_PASS GPG_PASSPHRASE
    PassWord CREDENTIALS TOKENIZER_API_KEY KEYBOARD_TOKEN KEYCLOAK_SECRET MONKEY_KEY`.split(/\s+/);
  const ordinary =
    `WITH_TOKENIZER TOKENISE DETOKENIZER KEYBOARD USBKEYBOARD KEYWORDS KEYMAP KEYCLOAK_URL MONKEY_PATCH
    HOTKEYS VALKEY_HOST SECRETARY PWD OLDPWD RENDER_PASS SSH_ASKPASS BYPASS CFLAGS`.split(/\s+/);
  expect(secretAmong([...secret, ...ordinary])).toEqual(secret);
});

test.for(["ON", "off", "True", "FALSE", "yes", "N", "1", "0", "", "KEY_LIB-NOTFOUND"])(
  "the boolean %j is never a secret",
  (value) => {
    setSecretExceptions({ secret: ["USE_TOKEN"], notSecret: [] });
    expect(shownValue("USE_TOKEN", value)).toBe(value);
    expect(redactor({ USE_TOKEN: value })(`x=${value}`)).toBe(`x=${value}`);
  },
);

test("an exact exception wins over a wildcard, and otherwise `secret` wins", () => {
  setSecretExceptions({
    secret: ["ACME_*", "SORT_REAL_KEY", "BOTH"],
    notSecret: ["ACME_HOME", "SORT_*", "*_ID", "BOTH", "a.key*"],
  });
  const secret = ["ACME_CODE", "ACME_ID", "SORT_REAL_KEY", "BOTH", "a_key"];
  expect(secretAmong([...secret, "ACME_HOME", "SORT_KEY", "KEY_ID", "a.key"])).toEqual(secret);
  expect(shownValue("SORT_URL", "ftp://me:pw@host/")).toBe("ftp://me:***@host/");
});

test("a value stored before its name was listed as secret is not shown when it changes", () => {
  const before = toStoredValue("LICENCE", "old code", {});
  setSecretExceptions({ secret: ["LICENCE"], notSecret: [] });
  expect(transition(before, toStoredValue("LICENCE", "new code", {}))).toBe("*** -> ***");
});
