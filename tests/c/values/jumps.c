// longjmp arrives with memory as it then is.
#include <setjmp.h>
#include <signal.h>
#include <stdlib.h>
#include "at.h"

static jmp_buf rescue;
static int stage;
static int fail(void) { stage = 2; longjmp(rescue, 1); }
static int perhaps(int n) { if (n) fail(); stage = 3; return 5; }
static int compare(const void *a, const void *b) { stage = 4; longjmp(rescue, 1); }
static int after_failing(void) { int unreached = 1; fail(); return unreached; }

int main(int argc, char **argv) {
  int result = 1, untouched = 6, pair[2] = {2, 1};
  stage = 1;
  if (!setjmp(rescue)) { result = perhaps(argc); exit(1); }
  at(stage); // constants: ?
  at(result);
  at(untouched); // constants: 6
  stage = 1;
  if (!setjmp(rescue)) { qsort(pair, 2, sizeof *pair, compare); exit(1); }
  at(stage); // constants: ?
  stage = 1;
  if (!setjmp(rescue)) { after_failing(); exit(1); }
  at(stage); // constants: ?
  return 0;
}
