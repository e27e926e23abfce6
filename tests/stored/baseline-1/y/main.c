#include <stdlib.h>
int main(int argc, char **argv) {
  int size;
  if (argc > 1) size = atoi(argv[1]);
  return size;
}
