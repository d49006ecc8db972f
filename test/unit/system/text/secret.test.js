import fc from "fast-check";
import { beforeEach, expect, test } from "vitest";
import { toStoredValue, transition } from "../../../../src/env/stored-value.ts";
import {
  hideSecrets,
  isSecret,
  learnSecretSpans,
  learnSecrets,
  Secrets,
  StreamRedactor,
  secretSpansIn,
  shownValue,
  useSecrets,
} from "../../../../src/system/text/secret.ts";
import { SEED } from "../../../samples.js";

const ENV = { API_TOKEN: "abab-token", TOKEN_TOO: "token-b", SSH_KEY: "BEGIN key\nmiddle\nEND key\n" };

/** Begins another request. */
function forget(exceptions, root) {
  useSecrets(new Secrets(exceptions, root));
}

beforeEach(() => {
  forget();
  learnSecrets(ENV);
});

test("text is hidden alike wherever it is cut into pieces", () => {
  const words = [...Object.values(ENV), "ab", "abab-", "-b", "\n", " ", ":", "/", "@", "ftp://me:pw@host/"];
  const texts = fc.array(fc.constantFrom(...words)).map((some) => some.join(""));
  const alike = (text, size) => {
    const stream = new StreamRedactor();
    const pieces = text.match(new RegExp(`.{1,${size}}`, "gs")) ?? [];
    expect(pieces.map((piece) => stream.pass(piece)).join("") + stream.rest()).toBe(hideSecrets(text));
  };
  fc.assert(fc.property(texts, fc.integer({ min: 1, max: 12 }), alike), { seed: SEED, numRuns: 2000 });
});

test("a line that holds no secret is not held back", () => {
  expect(new StreamRedactor().pass("see http://host: abab\n")).toBe("see http://host: abab\n");
});

test("a secret of several lines is hidden when a tool indents it", () => {
  expect(hideSecrets("  BEGIN key\n  middle\n  END key\n")).toBe("  ***\n  ***\n  ***\n");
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
    forget({ secret: ["USE_TOKEN"], notSecret: [] });
    expect(shownValue("USE_TOKEN", value)).toBe(value);
    expect(hideSecrets(`x=${value}`)).toBe(`x=${value}`);
  },
);

test("an exact exception wins over a wildcard, and otherwise `secret` wins", () => {
  forget({
    secret: ["ACME_*", "SORT_REAL_KEY", "BOTH"],
    notSecret: ["ACME_HOME", "SORT_*", "*_ID", "BOTH", "a.key*"],
  });
  const secret = ["ACME_CODE", "ACME_ID", "SORT_REAL_KEY", "BOTH", "a_key"];
  expect(secretAmong([...secret, "ACME_HOME", "SORT_KEY", "KEY_ID", "a.key"])).toEqual(secret);
  expect(shownValue("SORT_URL", "ftp://me:pw@host/")).toBe("ftp://me:***@host/");
});

test("a value stored before its name was listed as secret is not shown when it changes", () => {
  const before = toStoredValue("LICENCE", "old code");
  forget({ secret: ["LICENCE"], notSecret: [] });
  expect(transition(before, toStoredValue("LICENCE", "new code"))).toBe("*** -> ***");
});

test.for(["linux", "x86_64-linux-gnu", "ubuntu-22.04", "RelWithDebInfo", "v2", "4096", "1.2.3"])(
  "the everyday value %j is no secret under a name with `key`",
  (value) => {
    expect([shownValue("CACHE_KEY", value), hideSecrets(`for ${value}`)]).toEqual([value, `for ${value}`]);
  },
);

test.for([
  ["DB_PASSWORD", "postgres"],
  ["CACHE_KEY", "bookworm"],
  ["TOKEN_TYPE", "char"],
  ["KEY_DIR", "/usr/lib"],
])("%s=%s is hidden as that variable's value, but not in other text", ([name, value]) => {
  expect([shownValue(name, value), hideSecrets(`in ${value}`)]).toEqual(["***", `in ${value}`]);
});

test.for([
  ["DB_PASSWORD", "dragon"],
  ["LICENCE_KEY", "1234-5678-9012"],
  ["SIGNING_KEY", "test-f00d"],
  ["API_KEY", "/starts+with/a+slash"],
])("%s=%s is hidden in any text", ([name, value]) => {
  learnSecrets({ [name]: value });
  expect(hideSecrets(`in ${value}`)).toBe("in ***");
});

test("a name that is listed as secret makes even an everyday word one", () => {
  forget({ secret: ["CODE"], notSecret: [] });
  learnSecrets({ CODE: "linux" });
  expect(hideSecrets("x86_64-linux-gnu")).toBe("x86_64-***-gnu");
});

test("a part of the workspace's path or of PATH is not hidden there", () => {
  forget({ secret: [], notSecret: [] }, "/src/acme-app");
  learnSecrets({ PROJECT_KEY: "acme-app", SDK_KEY: "sdk-9b", PATH: "/opt/sdk-9b/bin" });
  expect(hideSecrets("/src/acme-app /opt/sdk-9b")).toBe("/src/acme-app /opt/sdk-9b");
});

test.for([
  '-O2 -DAPI_TOKEN=\\"s3cr3t-42\\"',
  "-DARGS=-DAPI_TOKEN:STRING=s3cr3t-42;-DB=1",
  "host=db password=s3cr3t-42 port=1",
  "--api-key=s3cr3t-42",
  "https://host/file?a=b&access_token=s3cr3t-42&c=d",
  "https://me:s3cr3t-42@host/",
  "Authorization: Bearer s3cr3t-42",
])("the secret in %j is found, though no variable has it alone", (value) => {
  expect(toStoredValue("FLAGS", value).text).toBe(null);
  expect(shownValue("FLAGS", value)).toBe(value.replace("s3cr3t-42", "***"));
  expect(hideSecrets("got s3cr3t-42")).toBe("got ***");
});

test("ordinary definitions do not make flags secret", () => {
  expect(isSecret("CFLAGS", "-DMAX_TOKENS=4096 -DKEY_SIZE=256 -DUSE_KEY=1 -DTOKEN_TYPE=char")).toBe(false);
});

test("a secret is hidden in the quoted form that messages use", () => {
  learnSecrets({ DB_PASSWORD: 'quo"te\\d' });
  expect(hideSecrets(JSON.stringify('quo"te\\d'))).toBe('"***"');
});

test("spans let another process hide a secret whose variable it never saw", () => {
  const cache = `FLAGS=-DT=${ENV.API_TOKEN} -O2`;
  const spans = secretSpansIn(cache);
  forget();
  expect(hideSecrets(cache)).toBe(cache);
  learnSecretSpans(cache, spans);
  expect(hideSecrets(cache)).toBe("FLAGS=-DT=*** -O2");
});

test("one request's secrets are unknown to the next", () => {
  const flags = `-DT=${ENV.API_TOKEN}`;
  expect([new Secrets().add(ENV).isSecret("CFLAGS", flags), new Secrets().isSecret("CFLAGS", flags)]).toEqual(
    [true, false],
  );
});

test("a name that is excepted during a request is shown from then on", () => {
  const secrets = new Secrets().add({ SORT_KEY: "by-date-4711", API_TOKEN: "tok-marker" });
  secrets.changeExceptions({ secret: [], notSecret: ["SORT_KEY"] });
  expect(secrets.hide("by-date-4711 tok-marker")).toBe("by-date-4711 ***");
});
