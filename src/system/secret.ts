// Which values are secret, and how they are hidden in all that is shown or stored.

import type { Environment } from "./environment.js";

export const HIDDEN = "***";

const SECRET_NAME = /token|passw|secret|key|credential/i;
const URL_PASSWORD = /(:\/\/[^\s/:@]*:)[^\s/]+(@)/g;
/** Hiding a value such as "1" wherever it occurs would garble the text, and give the value away. */
const SHORTEST_REDACTED = 4;

export function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name);
}

function hideUrlPasswords(text: string): string {
  return text.replace(URL_PASSWORD, `$1${HIDDEN}$2`);
}

/** A variable's value as any view may show it. */
export function shownValue(name: string, value: string): string {
  return isSecretName(name) && value !== "" ? HIDDEN : hideUrlPasswords(value);
}

export function isSecret(name: string, value: string): boolean {
  return shownValue(name, value) !== value;
}

/** Hides the secret values of these environments wherever they turn up in a text. */
export function redactor(...environments: readonly Environment[]): (text: string) => string {
  const secrets = environments
    .flatMap((env) => Object.entries(env))
    .filter(([name, value]) => isSecretName(name) && value.length >= SHORTEST_REDACTED)
    .map(([, value]) => value)
    .sort((left, right) => right.length - left.length);
  return (text) => hideUrlPasswords(secrets.reduce((rest, value) => rest.replaceAll(value, HIDDEN), text));
}
