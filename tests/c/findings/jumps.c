// A jump arrives with what was freed before it, and an ordinary return without.
#include <setjmp.h>
#include <stdlib.h>

static jmp_buf outer, inner, other;
static char *scratch, *kept, *late, *nested;
static void parse(void) { free(scratch); longjmp(outer, 1); }
static void validate(char *p, int bad) { if (bad) { free(p); longjmp(outer, 1); } }
static void finish(int bad) { if (bad) longjmp(outer, 1); free(late); }
static int value(int bad) { int v; if (bad) longjmp(outer, 1); else v = 1; return v; }

int freed_before_the_jump(void) {
  scratch = malloc(8);
  if (setjmp(outer)) {
    free(scratch); // finding: double-free
    return 1;
  }
  parse();
  return 0;
}
int freed_only_when_it_jumps(int bad) {
  kept = malloc(8);
  int code = setjmp(outer);
  if (code != 0) return code;
  validate(kept, bad);
  return *kept = value(bad);
}
int freed_only_when_it_returns(int bad) {
  late = malloc(8);
  switch (setjmp(outer)) {
    case 0: finish(bad); return 0;
    default: free(late); return 1;
  }
}
int thrown_on(int bad) {
  nested = calloc(1, 8);
  if (setjmp(other)) return *nested; // finding: use-after-free
  if (setjmp(inner)) { free(nested); longjmp(other, 1); }
  if (bad) longjmp(inner, 1);
  return 0;
}
int main(void) { return 0; }
