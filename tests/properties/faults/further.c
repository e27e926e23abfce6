// The start of each program for the checkers of `--all`. With RUN defined, it runs on every input and prints its faults.
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
struct node { struct node *next; int value; };
static struct node *shared;
static struct { pthread_mutex_t left, right; } gates;
static int sum, table[2], *kept;
#define LOCALS struct node *p, *q, *r; int *spare; FILE *in;
#ifdef RUN
#include <setjmp.h>
enum { BITS = 4 };
static struct block { struct node node; int line, is_gone, is_closed, is_reached; const char *rule; } blocks[999];
static jmp_buf end;
static int input, count, kept_at, made_at, held[2], work(void);
LOCALS
#undef LOCALS
#define LOCALS
static void fail(int line, const char *rule) { printf("%d %s\n", line, rule); longjmp(end, 1); }
static void *allocate(const char *rule) { blocks[count] = (struct block){.line = made_at, .rule = rule}; return &blocks[count++]; }
static int is_block(void *at) { return at >= (void *)blocks && at < (void *)(blocks + count); }
static void release(void *at, int line) {
  if (at && !is_block(at)) fail(line, "invalid-free");
  if (at) ((struct block *)at)->is_gone = 1;
}
// A handle's faults after its first are not counted, until it is closed again.
static int use(void *at, int closes, int line) {
  struct block *file = at;
  if (file->is_closed) printf("%d resource\n", line);
  file->is_gone |= file->is_closed = closes;
  return 0;
}
static void turn(int *gate, int to, int line) { if (*gate == to) fail(line, "lock"); *gate = to; }
static void reach(void *at) { for (struct block *it = at; is_block(it) && !it->is_reached++; it = (void *)it->node.next); }
// A loss is known by the line that made the value. One with a `?` may be reported, and need not be.
static void list_losses(int has_returned) {
  reach(shared);
  if (!has_returned) reach(p), reach(q), reach(r), reach(spare), reach(in);
  for (struct block *it = blocks; it < blocks + count; it++) {
    int is_held = 0;
    for (struct block *by = blocks; by < blocks + count; by++) is_held |= by != it && !by->is_gone && by->node.next == &it->node;
    if (!it->is_gone && !it->is_reached) printf("%d %s%s\n", it->line, it->rule, has_returned && !is_held ? "" : "?");
  }
}
static int bit(void) { int last = input & 1; input >>= 1; return last; }
int main(void) {
  for (volatile int all = 0; all < 1 << BITS; all++) {
    input = all, count = held[0] = held[1] = 0, shared = 0, kept = 0;
    if (setjmp(end)) { list_losses(0); continue; }
    work();
    list_losses(1);
    if (kept) printf("%d stack-escape\n", kept_at);
  }
}
#define MADE(call) (made_at = __LINE__, call)
#define KEEP(at) (kept_at = __LINE__, kept = at)
#define AT(p) (p ? p : (fail(__LINE__, "null-dereference"), p))
#define BY(n) (n ? n : (fail(__LINE__, "division-by-zero"), n))
#define malloc(size) allocate("leak")
#define free(p) release(p, __LINE__)
#define fopen(name, mode) allocate("resource")
#define fgetc(file) use(file, 0, __LINE__)
#define fclose(file) use(file, 1, __LINE__)
#define pthread_mutex_lock(gate) turn(&held[gate == &gates.left], 1, __LINE__)
#define pthread_mutex_unlock(gate) turn(&held[gate == &gates.left], 2, __LINE__)
#else
static int bit(void) { return getchar() & 1; }
static int work(void);
int main(void) { return work(); }
#define MADE(call) call
#define KEEP(at) kept = at
#define AT(p) (p)
#define BY(n) (n)
#endif
static struct node *make(void) {
  struct node *n = malloc(sizeof *n);
  if (!n) abort();
  n->next = 0, n->value = 1;
  return n;
}
static FILE *open_log(void) { FILE *log = fopen("log", "r"); if (!log) abort(); return log; }
static void drop_all(struct node *n) { while (n) { struct node *next = n->next; free(n); n = next; } }
static struct node *find(struct node *n, int wanted) { if (!wanted) return 0; return n; }
static int width(int wanted) { if (wanted) return 2; return 0; }
static int value_of(struct node *n) { return AT(n)->value; }
static void hang_up(FILE *log) { if (log) fclose(log); }
static void enter(pthread_mutex_t *gate) { pthread_mutex_lock(gate); }
static void add(void) {
  pthread_mutex_lock(&gates.left);
  pthread_mutex_unlock(&gates.left);
}
