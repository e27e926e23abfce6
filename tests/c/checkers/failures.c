// A failed allocation is followed through callees of any length, and what the program trusts is left alone.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

struct node { struct node *part; int *cells[32]; int size; };

static void *array(size_t count, size_t size) {
  if (SIZE_MAX / count < size) abort();
  return calloc(count, size);
}
int after_a_test_of_sizes(void) {
  int *p = array(1, sizeof *p);
  free(p);
  return *p; // finding: use-after-free
}

static struct node *made(struct node *from) {
  if (from->size == 1 || from->size == 5 || from->cells[0] || from->cells[1] == from->cells[2]) return NULL;
  struct node *first = malloc(sizeof *first);
  if (!first) return NULL;
  first->part = malloc(sizeof *first);
  if (!first->part) { free(first); return NULL; }
  return first;
}
void untested(struct node *from) {
  from->part = made(from);
  from->part->size = 0; // finding: null-dereference
}

static struct node *around(struct node *part) {
  struct node *whole = malloc(sizeof *whole);
  if (!whole) return NULL;
  whole->part = part;
  return whole;
}
struct node *kept_only_on_success(void) {
  struct node *part = malloc(sizeof *part); // origin: leak
  return around(part);
}

static int *small(void) { int *p = malloc(4); return p ? p : NULL; }
#define TRUSTS(at) *(n->cells[at] = small()) = 0;
void trusted_everywhere(struct node *n) { TRUSTS(0) TRUSTS(1) TRUSTS(2) TRUSTS(3) TRUSTS(4) TRUSTS(5) }

int cut_short(void) {
  int *rows[32], filled = 0;
  for (int i = 0; i < 32; i++) {
    if (!(rows[i] = malloc(4))) goto done;
    filled++;
  }
done:
  for (int i = 0; i < 32; i++) free(rows[i]); // finding: uninitialized
  return filled;
}
