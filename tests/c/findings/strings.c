// Input in buffers, and helpers that tainted and clean callers share.
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void copy(char *to, const char *from) { while ((*to++ = *from++)) {} }
static void put(const char **slot, const char *value) { *slot = value; }
static const char *again(const char *s, int n) { return n ? again(s, n - 1) : s; }
static char *joined(const char *a, const char *b) {
  char *both = malloc(strlen(a) + strlen(b) + 1);
  return strcat(strcpy(both, a), b);
}
static void format(char *to, const char *pattern, ...) {
  va_list extras;
  va_start(extras, pattern);
  vsprintf(to, pattern, extras);
  va_end(extras);
}
static const char *pick(int n, ...) {
  va_list extras;
  va_start(extras, n);
  const char *s = va_arg(extras, const char *);
  va_end(extras);
  return s;
}
int main(int argc, char **argv) {
  char line[64], dirty[64], clean[64], rows[2][64];
  const char *a, *b, *choices[] = {"date", "true"};
  if (scanf("%63s", line) != 1) return 1;
  copy(dirty, line);
  copy(clean, "true");
  system(clean);
  system(dirty); // finding: taint
  strcpy(dirty, "true");
  system(dirty);
  strcat(dirty, argv[1]);
  popen(dirty, "r"); // finding: taint
  put(&a, getenv("A"));
  put(&b, "true");
  system(again(b, 3));
  system(again(a, 3)); // finding: taint
  system(joined("echo ", "x"));
  system(joined("echo ", argv[1])); // finding: taint
  format(clean, "echo %s", "x");
  system(clean);
  format(clean, "echo %s", line);
  system(clean); // finding: taint
  system(pick(1, "true"));
  system(pick(1, a)); // finding: taint
  system(choices[atoi(line) & 1]);
  strcpy(rows[0], "true");
  strcpy(rows[1], line);
  system(rows[0]);
  const char *reused = line;
  reused = "true";
  system(reused);
  printf("%s\n", argv[1]);
  printf(argv[1]); // finding: taint
  return 0;
}
