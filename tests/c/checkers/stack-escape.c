#include <alloca.h>
#include <stdlib.h>
#include <string.h>
struct view { char *start; int size; };
static int *latest;
void use(void *);

int *returned(void) { int x = 1; return &x; } // finding: stack-escape
int *parameter(int x) { return &x; } // finding: stack-escape
char *on_the_stack(int n) { return alloca(n); } // finding: stack-escape
int *compound(void) { return (int[]){1, 2}; } // finding: stack-escape
char *on_one_side(char *s) {
  char a[8] = "";
  if (!s) return a + 1; // finding: stack-escape
  return s;
}
struct view in_a_struct(void) { char a[8]; struct view v = {a, 8}; return v; } // finding: stack-escape
void in_a_global(void) {
  int x = 1;
  latest = &x; // finding: stack-escape
}
void through_a_parameter(struct view *v) { char a[8]; v->start = a; } // finding: stack-escape
struct view *in_a_block(void) { char a[8]; struct view *v = malloc(sizeof *v); if (v) v->start = a; return v; } // finding: stack-escape

void put_back(void) { int x = 1, *old = latest; latest = &x; use(0); latest = old; }
int *kept(void) { static int x; return &x; }
void in_a_local(void) { char a[8]; struct view v = {a, 8}; use(&v); }
void in_a_freed_block(void) { char a[8]; struct view *v = malloc(sizeof *v); if (v) v->start = a; free(v); }
long distance(const char *s) { char a[8]; strcpy(a, s); return strchr(a, 'x') - a; }
char *copied(const char *s) { char a[8]; strcpy(a, s); strtok(a, " "); return strdup(a); }
static void point(struct view *v, char *at) { v->start = at; }
int the_callers_own(void) { char a[8] = ""; struct view v; point(&v, a); return *v.start; }
int main(void) { int x = 1; latest = &x; return 0; }
