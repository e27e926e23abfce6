// Structs and arrays, field by field: copied, passed and returned in registers or in memory.
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct pair { int x, y; };
struct wide { long a, b; };
struct big { long a, b, c, d; struct pair inner; };
struct flags { unsigned low : 3, high : 3; union { char c; long l; } any; };
static struct pair half_pair(void) { struct pair p; p.x = 1; return p; }
static struct wide half_wide(void) { struct wide w; w.a = 1; return w; }
static struct big half_big(void) { struct big b; b.a = 1; b.inner.x = 2; return b; }
static int first(struct pair p) { return p.x; }
static int second(struct pair p) {
  return p.y; // finding: uninitialized
}
static long last(struct big b) {
  return b.d; // finding: uninitialized
}
int main(int argc, char **argv) {
  struct pair p = half_pair(), q = half_pair(), zeroed;
  struct wide w = half_wide();
  struct big b = half_big(), copy = b;
  struct flags f;
  int filled[4], partly[2], many[100];
  char text[32], never[32];
  printf("%d %ld %ld %d\n", p.x, w.a, b.a, copy.inner.x);
  printf("%d\n", p.y); // finding: uninitialized
  printf("%ld\n", w.b); // finding: uninitialized
  printf("%d\n", copy.inner.y); // finding: uninitialized
  printf("%d %d %ld\n", first(q), second(q), last(b));
  memset(&zeroed, 0, sizeof zeroed);
  f.low = 1;
  f.any.c = 2;
  for (int i = 0; i < 4; i++) filled[i] = many[i] = i;
  partly[0] = 1;
  snprintf(text, sizeof text, "%d", argc);
  printf("%d %d %d %d %d %d %s %p\n", zeroed.y, f.low, f.any.c, filled[2], many[3], partly[0], text, (void *)never);
  printf("%d\n", partly[1]); // finding: uninitialized
  puts(never); // finding: uninitialized
  struct pair *block = malloc(sizeof *block), *cleared = calloc(1, sizeof *cleared);
  block->x = 1;
  printf("%d %d\n", block->x, cleared->y);
  return block->y; // finding: uninitialized
}

static int peek(const char *text, unsigned long length, unsigned long at) { return at < length ? text[at] : 0; }
int past_the_end(unsigned long length) { char text[] = "ab"; return peek(text, length, 7); }
int sized_at_run_time(int n) { int all[n]; return all[2]; } // finding: uninitialized
