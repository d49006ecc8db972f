#include <stdio.h>

static const char *const notes[] = {
#include "index.inc"
    NULL};

int main(void) {
  for (const char *const *note = notes; *note; note++) puts(*note);
  return 0;
}
