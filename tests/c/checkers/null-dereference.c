#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
struct item { int key; char *name; struct item *next; void (*done)(void); };
void outside(struct item *);
void fill(struct item **);

int set_so(void) { int *p = NULL; return *p; } // finding: null-dereference
void stored_through(void) { struct item *it = 0; it->key = 1; } // finding: null-dereference
int tested_so(struct item *it) { if (it == NULL) puts("none"); return it->key; } // finding: null-dereference
int wrong_operator(struct item *it) { return !it && it->key; } // finding: null-dereference
int on_one_side(int n) { int x = 1, *p = 0; if (n) p = &x; return *p; } // finding: null-dereference
int element(int n) { int *p = 0; return p[n]; } // finding: null-dereference
int by_field_address(void) { struct item *it = 0; char **name = &it->name; return *name != 0; } // finding: null-dereference
int after_loop(struct item *it) { while (it) it = it->next; return it->key; } // finding: null-dereference
int zeroed(void) { struct item it = {0}; return it.next->key; } // finding: null-dereference
int cleared(struct item *it) { memset(it, 0, sizeof *it); return *it->name; } // finding: null-dereference
void called(struct item *it) { if (!it->done) it->done(); } // finding: null-dereference
size_t measured(const char *s) { return s ? 0 : strlen(s); } // finding: null-dereference
void copied(struct item *to) { struct item *from = 0; *to = *from; } // finding: null-dereference
static int key_of(struct item *it) { return it->key; } // finding: null-dereference
int passed(void) { return key_of(NULL); }
static struct item *walk(struct item *it, int key) { while (it && it->key != key) it = it->next; return it; }
int looked_up(struct item *it) { if (walk(it, 1)) return 1; return 0; }
int returned(struct item *it) { return it->key + walk(it, 3)->key; } // finding: null-dereference
static void take(struct item **from) { outside(*from); *from = NULL; }
int handed_over(struct item *it) { take(&it); return it->key; } // finding: null-dereference
char *tested_block(void) { char *p = malloc(4); if (!p) puts("full"); *p = 0; return p; } // finding: null-dereference
char *tested_move(char *p) { char *q = realloc(p, 9); if (!q) puts("full"); *q = 0; return q; } // finding: null-dereference
void tested_stream(void) { FILE *f = fopen("a", "r"); if (!f) puts("none"); fclose(f); } // finding: null-dereference

char *untested_block(void) { char *p = malloc(4); *p = 0; return p; }
char *untested_move(char *p) { p = realloc(p, 9); *p = 0; return p; }
int under_one_flag(int n) { int x = 1, *p = 0; if (n) p = &x; return n ? *p : 0; }
int filled(void) { struct item *it = 0; fill(&it); return it->key; }
static void show(struct item *it) { if (it) puts(it->name); }
int after_a_careful_helper(struct item *it) { show(it); return it->key; }
int stops(struct item *it) { if (!it) abort(); return it->key; }
void allowed(void) { free(NULL); outside(NULL); time(NULL); fflush(NULL); strtol("1", NULL, 10); snprintf(NULL, 0, "a"); }
size_t only_an_address(void) { struct item *it = 0; return (size_t)&it->next + sizeof *it; }
