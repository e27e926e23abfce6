// `realloc` frees the old block only if it succeeds.
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(int argc, char **argv) {
  char *buffer = malloc(4);
  for (int i = 0; i < argc; i++) {
    char *larger = realloc(buffer, 8 + i);
    if (!larger) { free(buffer); return 1; }
    buffer = larger;
    buffer[i] = 0;
  }
  buffer = realloc(buffer, 100);
  buffer[0] = 0;
  char *stale = buffer;
  buffer = realloc(buffer, 200);
  stale[0] = 0; // finding: use-after-free
  char *moved = realloc(buffer, 300);
  if (moved == NULL) return 1;
  free(buffer); // finding: double-free
  return 0;
}

static struct { void *(*resize)(void *, size_t); } hooks = {realloc};
void *through_a_pointer(void *p) { void *q = hooks.resize(p, 9); if (!q) free(p); return q; }
void *moved_through_a_pointer(void *p) { void *q = hooks.resize(p, 9); if (q) free(p); return q; } // finding: double-free
