#include <alloca.h>
#include <stdlib.h>
#include <string.h>
struct text { int size; char *bytes, own[8]; };
static char table[8];

void local(void) { int x; free(&x); } // finding: invalid-free
void array(void) { char a[8], *p = a; free(p); } // finding: invalid-free
void on_the_stack(int n) { free(alloca(n)); } // finding: invalid-free
void global(void) { free(table); } // finding: invalid-free
void kept_local(void) { static int n; free(&n); } // finding: invalid-free
void literal(const char *s) { char *p = s ? strdup(s) : "none"; free(p); } // finding: invalid-free
void function(void) { free((void *)local); } // finding: invalid-free
void middle(void) { char *p = malloc(8); if (p) free(p + 1); } // finding: invalid-free
void moved_on(void) { char *p = calloc(1, 8); if (p) { *p++ = 1; free(p); } } // finding: invalid-free
void field(void) { struct text *t = malloc(sizeof *t); if (t) free(t->own); } // finding: invalid-free
char *resized(void) { char a[8]; return realloc(a, 16); } // finding: invalid-free
static void clear(struct text *t) { free(t->bytes); } // finding: invalid-free
void in_a_field(void) { struct text t = {1, "a"}; clear(&t); }

void back_again(void) { long *p = malloc(16); if (p) { p++; *p = 0; free(p - 1); } }
void header(long *p) { free(p - 1); }
void under_one_flag(int n) { char a[8], *p = a; if (n > 8) p = malloc(n); if (n > 8) free(p); }
void compared(int n) { char *p = n ? malloc(n) : table; if (p != table) free(p); }
