#define _GNU_SOURCE
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
struct node { char *name; struct node *next; };
void keep(void *), run_all(void), *worker(void *);
static struct node *all;

void never_freed(void) { char *p = malloc(4); if (p) *p = 0; } // origin: leak
void ignored(const char *s) { strdup(s); } // origin: leak
int early(int n) { char *p = calloc(1, 4); if (n) return -1; free(p); return 0; } // origin: leak
void overwritten(void) {
  char *p = malloc(4); // origin: leak
  p = malloc(8);
  free(p);
}
void field_overwritten(struct node *n) {
  n->name = malloc(4); // origin: leak
  n->name = NULL;
}
void in_a_local_struct(void) { struct node n; n.name = malloc(4); } // origin: leak
void each_round(int n) { char *p = 0; while (n--) p = malloc(4); free(p); } // origin: leak
void for_ever(void) { for (;;) { char *p = malloc(4); if (p) *p = 0; } } // origin: leak
int failed_move(void) {
  char *p = malloc(4); // origin: leak
  p = realloc(p, 8);
  if (!p) return -1;
  free(p);
  return 0;
}
static char *fresh(void) { return malloc(4); } // origin: leak
size_t through_a_helper(void) { char *p = fresh(); if (!p) return 0; strcpy(p, "a"); return strlen(p); }
void formatted(int n) { char *s; if (asprintf(&s, "%d", n) >= 0) puts(s); } // origin: leak
void with_what_it_holds(void) {
  struct node *n = malloc(sizeof *n); // origin: leak
  if (n) n->name = malloc(4);
}
void in_a_ring(void) { struct node *n = malloc(sizeof *n); if (n) n->next = n; } // origin: leak

char *returned(void) { char *p = fresh(); return p ? p + 1 : 0; }
struct node by_value(void) { struct node n = {malloc(4), 0}; return n; }
void stored(char **out) { *out = malloc(4); }
void listed(void) { struct node *n = malloc(sizeof *n); if (n) { n->next = all; all = n; n->name = malloc(1); } }
void handed_over(void) { struct node *n = malloc(sizeof *n); if (n) { keep(n); n->name = malloc(1); } }
void to_a_thread(void) { pthread_t t; pthread_create(&t, 0, worker, malloc(4)); }
void to_the_library(void) { putenv(strdup("A=1")); }
long as_a_number(void) { return (long)malloc(8) | 1; }
void under_one_flag(int n) { char *p = 0; if (n) p = malloc(4); if (n) free(p); }
void moved(void) { char *p = malloc(4), *q = realloc(p, 8); free(q ? q : p); }
void or_ends(void) { char *p = malloc(4); p = realloc(p, 8); if (!p) exit(1); free(p); }
void not_formatted(int n) { char *s; if (asprintf(&s, "%d", n) < 0) return; free(s); }
void not_aligned(void) { void *p; if (posix_memalign(&p, 64, 64)) return; free(p); }
void not_resolved(const char *s) { char *p = realpath(s, NULL); if (!p) return; free(p); }
void lines(FILE *in) { char *line = 0; size_t size = 0; while (getline(&line, &size, in) > 0) puts(line); free(line); }
void table(int n) { char **t = malloc(n * sizeof *t); for (int i = 0; i < n; i++) t[i] = malloc(1); for (int i = 0; i < n; i++) free(t[i]); free(t); }
void long_list(void) {
  struct node *head = 0;
  for (int i = 0; i < 1000; i++) { struct node *n = malloc(sizeof *n); n->next = head; head = n; }
  while (head) { struct node *next = head->next; free(head); head = next; }
}
void swapped(void) { char *a = malloc(1), *b = malloc(1), *t = a; a = b; b = t; free(a); free(b); }
int main(void) { char *p = malloc(4); return p == 0; }
