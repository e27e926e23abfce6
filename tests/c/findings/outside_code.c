// Functions, variables and assembly that the program only declares.
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct info { int size, mode; };
extern void describe(struct info *out);
extern void each(void (*visit)(void));
extern _Noreturn void panic(void);
static const char *saved;
static void visit(void) {
  system(saved); // finding: taint
}
int main(int argc, char **argv) {
  struct info info;
  int from_assembly, checked, untouched;
  describe(&info);
  __asm__("" : "=m"(from_assembly));
  if (argc > 1) checked = 1; else panic();
  saved = argv[1];
  each(visit);
  printf("%d %d %d\n", info.mode, from_assembly, checked);
  return untouched; // finding: uninitialized
}
