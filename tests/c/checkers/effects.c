// What a callee does reaches its caller together with the condition under which it happens.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define TWICE(s) s s
#define LONG TWICE(TWICE(TWICE(TWICE(TWICE(if (getchar() == 'x') putchar('y');)))))

struct record { char *name, *note; int size; };

static int consume(char *text, int wanted) {
  LONG
  if (!wanted) return 0;
  free(text);
  return -1;
}
int kept(char *text) { consume(text, 0); return *text; }
int told_by_the_result(char *text, int wanted) { return consume(text, wanted) ? 0 : *text; }
int gone(char *text) { consume(text, 1); return *text; } // finding: use-after-free

static void clear(struct record *r) {
  if (r->name) free(r->name);
  LONG
  if (r->note) free(r->note);
  r->note = NULL;
}
int field_freed(struct record *r) { clear(r); return *r->name; } // finding: use-after-free
int field_cleared(struct record *r) {
  r->note = malloc(1);
  clear(r);
  return *r->note; // finding: null-dereference
}

static int parse(struct record **out) {
  LONG
  if (getchar() == EOF) return -1;
  *out = calloc(1, sizeof **out); // origin: leak
  return *out ? 0 : -1;
}
int released(void) {
  struct record *r;
  if (parse(&r) < 0) return -1;
  free(r);
  return 0;
}
int lost_on_an_error_path(int strict) {
  struct record *r;
  if (parse(&r) < 0) return -1;
  if (strict) return -2;
  LONG
  free(r);
  return 0;
}

static int measure(int *size) {
  LONG
  if (getchar() == EOF) return 0;
  *size = 4;
  return 1;
}
int set(void) { int size; return measure(&size) ? size : 0; }
int unset(void) { int size; if (measure(&size)) return 0; return size; } // finding: uninitialized

static void complain(int level) { LONG if (level > 2) exit(1); }
int stops(const char *text) { if (!text) complain(3); return *text; }
int goes_on(const char *text) { if (!text) complain(1); return *text; } // finding: null-dereference

static int first(const char *text) { LONG return *text; } // finding: use-after-free
static int second(const char *text) { LONG return first(text); }
static int third(const char *text) { LONG return second(text); }
int far_down(char *text) { free(text); return third(text); }

static void both(char *a, char *b) {
  free(a);
  free(b); // finding: double-free
}
void apart(char *a, char *b) { both(a, b); }
void the_same(char *a) { both(a, a); }

static int width(int mode) { int cells; if (mode == 1) cells = 8; return cells; }
int ruled_out_by_its_callers(void) { return width(1); }

int late_round(char *text) {
  for (int i = 0; i < 5000; i++)
    if (i == 4000) {
      free(text);
      return *text; // finding: use-after-free
    }
  return 0;
}
