// Reads of variables that may have no value. Each is reported once, where it is read.
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void set(int *out, int value) { *out = value; }
static void set_if(int *out, int flag) { if (flag) set(out, 1); }
static int parse(const char *text, int *out) { if (!*text) return 0; *out = *text; return 1; }
static int no_result(int n) { if (n) return 1; }
static int depth(int n) { int below; if (n == 0) return 0; below = depth(n - 1); return below + 1; }
static void fail(const char *why) { fputs(why, stderr); abort(); }
int main(int argc, char **argv) {
  int a, b, c, d, e, f, g, h;
  set(&a, 1);
  set(&b, 2);
  set_if(&c, argc);
  printf("%d %d\n", a, b);
  d = c + 1; // finding: uninitialized
  printf("%d %d\n", d, c);
  if (!parse(argv[0], &e)) return 1;
  printf("%d\n", e + depth(3));
  f = no_result(argc);
  printf("%d\n", f); // finding: uninitialized
  switch (argc) { case 1: g = 1; break; case 2: g = 2; break; default: fail("usage"); }
  while (argc > 1 && (h = argc--) > 2) printf("%d %d\n", g, h);
  for (int i = 0; i < 2; i++) {
    int each;
    if (i == 0) each = 1;
    printf("%d\n", each); // finding: uninitialized
  }
  int got;
  if (argc > 2 ? (got = 1, 1) : (argc > 1 ? (got = 2, 1) : 0)) printf("%d\n", got);
  int *pointer;
  *pointer = 1; // finding: uninitialized
  return 0;
}
