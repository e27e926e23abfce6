// Input through structs and pointers to functions.
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef void (*action)(const char *);
struct small { const char *command, *fallback; };
struct task { action run; const char *argument; char label[40]; };
static void show(const char *s) { puts(s); }
static void launch(const char *s) {
  system(s); // finding: taint
}
static void launch_clean(const char *s) { system(s); }
static void launch_later(const char *s) {
  system(s); // finding: taint
}
static void never_called(const char *s) { system(getenv("X")); } // finding: taint
static int compare(const void *a, const void *b) {
  return system(*(char *const *)a); // finding: taint
}
static const char *pending;
static void at_the_end(void) {
  system(pending); // finding: taint
}
static action table[] = {show, launch_clean, launch};
static void apply(action f, const char *s) { f(s); }
static struct small make(const char *c) { struct small s = {c, "true"}; return s; }
static struct task *task(action run, const char *argument) {
  struct task *t = malloc(sizeof *t);
  t->run = run;
  t->argument = argument;
  return t;
}
int main(int argc, char **argv) {
  const char *outside = getenv("CMD"), *sorted[2] = {outside, "b"};
  atexit(at_the_end);
  table[1]("true");
  table[2](outside);
  apply(show, outside);
  apply(launch_clean, "true");
  struct small s = make(outside);
  system(s.fallback);
  system(s.command); // finding: taint
  struct task *dirty = task(launch_later, outside), *clean = task(launch_clean, "true");
  memcpy(clean->label, outside, strlen(outside));
  clean->run(clean->argument);
  dirty->run(dirty->argument);
  int (*shell)(const char *) = system;
  shell(outside); // finding: taint
  qsort(sorted, 2, sizeof *sorted, compare);
  pending = outside;
  return 0;
}
