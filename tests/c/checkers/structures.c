// Lists, counts and arrays that are used as they are meant to be, beside the same code with one mistake.
#include <stdlib.h>
#include <string.h>

struct node { struct node *next, **back; char *name; };
struct list { struct node *first; };
static void unlink_node(struct node *n) { if (n->next) n->next->back = n->back; *n->back = n->next; }
void clear(struct list *l) { struct node *n; while ((n = l->first)) { unlink_node(n); free(n); } }
void clear_without_unlinking(struct list *l) { struct node *n; while ((n = l->first)) free(n); } // finding: double-free

// A block that has been written to is not null.
struct node *named(const char *name, int fails) {
  struct node *n = 0;
  if (!name) goto failed;
  n = calloc(1, sizeof *n);
  n->name = strdup(name);
  if (!fails) return n;
failed:
  if (n) { free(n->name); free(n); }
  return 0;
}

int sum_of_filled(int *from, int n, int m) {
  int cells[64], sum = 0;
  for (int i = 0; i < n * m; i++) cells[i] = from[i];
  for (int i = 0; i < n; i++) for (int j = 0; j < m; j++) sum += cells[i * m + j];
  return sum;
}
int sum_of_unfilled(int n) {
  int cells[64], sum = 0;
  for (int i = 0; i < n; i++) sum += cells[i]; // finding: uninitialized
  return sum;
}

// One null that is used three times is one finding.
static struct node *make(void) { struct node *n = malloc(sizeof *n); if (!n) return 0; n->next = 0; return n; }
struct node *untested(int k) {
  struct node *n = make();
  if (k == 1) n->name = 0; // finding: null-dereference
  if (k == 2) n->back = 0;
  if (k == 3) n->next = n;
  return n;
}
