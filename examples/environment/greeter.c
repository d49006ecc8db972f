#include <stdio.h>

#ifdef __OPTIMIZE__
#define OPTIMIZED "optimized"
#else
#define OPTIMIZED "not optimized"
#endif

int main(void) {
  printf("Hello, %s%s (%s)\n", AUDIENCE, LOUD ? "!" : ".", OPTIMIZED);
  return 0;
}
