#include <stdio.h>

/* Run it in the folder that it was built in. */
int main(void) {
  FILE *shader = fopen("shaders/flat.frag", "r");
  if (!shader) {
    perror("shaders/flat.frag");
    return 1;
  }
  for (int c; (c = getc(shader)) != EOF;) putchar(c);
  return fclose(shader);
}
