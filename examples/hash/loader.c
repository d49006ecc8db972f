#include <stdio.h>

#include "firmware_hash.h"

int main(void) {
  printf("expecting firmware %s\n", get_firmware_hash());
  return 0;
}
