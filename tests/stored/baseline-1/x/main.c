#include <stdlib.h>
static void release(char *p) { free(p); }
int count(int k) {
  char *a = malloc(8);
  if (k < 0) return k;
  free(a);
  return 0;
}
int main(int argc, char **argv) {
  char *p = malloc(4);
  if (argc > 2) release(p);
  release(p);
  return count(argc);
}
