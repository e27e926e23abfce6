// Freed memory, through helpers, aliases and fields.
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct box { char *data; int size; };
static char *kept;
static void *allocate(size_t size) { void *p = calloc(1, size); if (!p) exit(1); return p; }
static void drop(void *p) { if (p) free(p); }
static void drop_twice_removed(void *p) { drop(p); }
static void drop_and_clear(char **p) { free(*p); *p = NULL; }
static void empty(struct box *box) { free(box->data); }
static void drop_or_die(char *p, int fatal) { if (fatal) { free(p); exit(1); } }
static char *same(char *p) { return p; }
static void show(const char *p) {
  puts(p); // finding: use-after-free
}
int main(int argc, char **argv) {
  char *a = allocate(8), *b = allocate(8), *c = allocate(8), *d = allocate(8), *e = allocate(8);
  drop_twice_removed(a);
  b[0] = 1;
  a[0] = 1; // finding: use-after-free
  a = allocate(8);
  a[0] = 1;
  drop_and_clear(&b);
  free(b);
  drop_or_die(c, argc > 9);
  char *f = allocate(8), *inside = c + 2, *returned = same(f);
  kept = allocate(8);
  free(c), free(f), free(kept);
  *inside = 0; // finding: use-after-free
  // That is the same mistake.
  c[1] = 0;
  *returned = 0; // finding: use-after-free
  show(kept);
  struct box box = {d, 8};
  empty(&box);
  printf("%d %p\n", box.size, (void *)box.data);
  free(box.data); // finding: double-free
  free(d); // finding: double-free
  char *owner = e;
  e = NULL;
  free(e);
  free(owner);
  char *maybe = allocate(1);
  if (argc > 2) free(maybe);
  free(maybe); // finding: double-free
  return 0;
}
