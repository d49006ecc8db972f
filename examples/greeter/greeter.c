#include <stdio.h>

#include "greeting.h"

#ifdef __OPTIMIZE__
#define OPTIMIZED "optimized"
#else
#define OPTIMIZED "not optimized"
#endif

int main(void) {
  printf("%s, %s%s (%s)\n", GREETING, AUDIENCE, LOUD ? "!" : ".", OPTIMIZED);
  return 0;
}
