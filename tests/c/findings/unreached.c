// Functions that `main` does not lead to are checked too.
#include <stdlib.h>
#include <string.h>

static int odd(int *p, int n);
static int unused(void) { int never; return never; } // finding: uninitialized
static void in_a_table(char *p) { free(p); free(p); } // finding: double-free
static int even(int *p, int n) { free(p); return n ? odd(0, n - 1) : *p; } // finding: use-after-free
static int odd(int *p, int n) { return even(p, n); }
static void set(int *out) { *out = 1; }
void (*const table[])(char *) = {in_a_table};
int exported(int *handle) { free(handle); return *handle; } // finding: use-after-free
int clean(void) { int n; set(&n); return n; }
static void after_exit(void) { system(getenv("X")); } // finding: taint
static void leave(void) { exit(0); }
int main(void) { leave(); after_exit(); }
