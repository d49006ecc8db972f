// The values that CMake's `if()` takes for constants, rather than for the name of a variable.

export function isFalseConstant(value: string): boolean {
  return /^(|0|OFF|NO?|FALSE|IGNORE|(.*-)?NOTFOUND)$/i.test(value);
}

/** Any other number but 0 is true as well, but nobody writes a switch so. */
export function isTrueConstant(value: string): boolean {
  return /^(1|ON|Y(ES)?|TRUE)$/i.test(value);
}
