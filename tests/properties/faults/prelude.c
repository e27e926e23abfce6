// The start of each generated program. With RUN defined, it runs on every input and prints its faults.
#include <stdlib.h>
struct node { struct node *next; int value, holders; };
static struct node *shared;
static int sum;
#ifdef RUN
#include <setjmp.h>
#include <stdio.h>
enum { UNSET = 0x5eed5eed, BITS = 4 };
struct block { struct node node; int is_freed; };
static jmp_buf end;
static int input, fuel, program(void);
// A value's faults after its first are not counted, until it is freed again. Memory is never handed out twice.
static struct node *at(struct node *p, const char *fault, int line) {
  if (!p || !fuel--) longjmp(end, 1);
  if (((struct block *)p)->is_freed) printf("%d %s\n", line, fault);
  ((struct block *)p)->is_freed = 0;
  return p;
}
static struct node *allocate(void) {
  struct block *block = calloc(1, sizeof *block);
  block->node.value = UNSET;
  return &block->node;
}
static void release(struct node *p, int line) { if (p) ((struct block *)at(p, "double-free", line))->is_freed = 1; }
static int get(int *x, int line) { if (*x == UNSET) printf("%d uninitialized\n", line); return *x = 0; }
static int bit(void) { int last = input & 1; input >>= 1; return last; }
int main(void) {
  for (volatile int all = 0; all < 1 << BITS; all++) {
    input = all, fuel = 1000, shared = 0;
    if (!setjmp(end)) program();
  }
}
#define main program
#define malloc(size) allocate()
#define free(p) release(p, __LINE__)
#define AT(p) at(p, "use-after-free", __LINE__)
#define GET(x) get(&(x), __LINE__)
#define DECLARE(x) int x = UNSET
#else
int getchar(void);
static int bit(void) { return getchar() & 1; }
#define AT(p) (p)
#define GET(x) (x)
#define DECLARE(x) int x
#endif
static struct node *make(struct node *next) {
  struct node *n = malloc(sizeof *n);
  if (!n) abort();
  n->next = next, n->holders = 1;
  return n;
}
static void drop(struct node *p) { free(p); }
static struct { int version; void (*release)(struct node *); } allocator = {1, drop};
static int drop_if(struct node *p, int wanted) { if (!wanted) return 0; drop(p); return -1; }
static void drop_and_clear(struct node **slot) { free(*slot); *slot = 0; }
static void drop_all(struct node *p) {
  while (p) {
    struct node *next = AT(p)->next;
    free(p);
    p = next;
  }
}
static void let_go(struct node *p) {
  if (--AT(p)->holders == 0)
    free(p);
}
static int set_if(int *out, int wanted) { if (wanted) *out = 1; return wanted; }
static void look(struct node *p) { if (p) sum += AT(p)->holders; }
