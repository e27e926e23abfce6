// Blocks from one allocation site, made and freed in loops.
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct node { struct node *next; char *name; };
static struct node *push(struct node *head, const char *name) {
  struct node *n = malloc(sizeof *n);
  if (!n) abort();
  n->next = head;
  n->name = strdup(name);
  return n;
}
static void destroy(struct node *n) {
  while (n) { struct node *next = n->next; free(n->name); free(n); n = next; }
}
static void destroy_recursively(struct node *n) { if (n) { destroy_recursively(n->next); free(n); } }
static void destroy_wrongly(struct node *n) {
  for (; n; n = n->next) // finding: use-after-free
    free(n);
}
static struct node *build(int count) {
  struct node *head = NULL;
  while (count--) head = push(head, "x");
  return head;
}
int main(int argc, char **argv) {
  struct node *list = build(argc), *other = build(argc);
  while (argc-- > 3) { struct node *old = list; list = list->next; free(old); }
  free(other->name);
  puts(other->name); // finding: use-after-free
  destroy(list);
  puts(list->name); // finding: use-after-free
  destroy_recursively(build(2));
  destroy_wrongly(build(2));
  char *lines[20];
  for (int i = 0; i < 20; i++) lines[i] = malloc(1);
  for (int i = 0; i < 20; i++) free(lines[i]);
  return 0;
}
