#include <stdio.h>

#include "signon.h"

int main(void) {
  puts(signon);
  return 0;
}
