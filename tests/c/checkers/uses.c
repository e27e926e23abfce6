// What a callee may use, and what a call through a pointer may go to.
#include <stdio.h>
#include <stdlib.h>
#include <sys/queue.h>

struct image { int width, height, depth, mode; };

static int perhaps(struct image *im) { return getchar() == 'x' ? im->width : 0; } // finding: null-dereference
int goes_on(int *p) {
  perhaps(NULL);
  free(p);
  return *p; // finding: use-after-free
}

static int area(struct image *im, int kind) {
  if (kind == 1) return im->depth;
  if (kind == 2) return im->mode;
  if (kind == 3) return im->height;
  return im->width; // finding: null-dereference
}
int on_the_usual_path(void) { return area(NULL, 0); }

struct request { void (*done)(struct request *); int state; };
void on_done(struct request *r, void (*done)(struct request *)) { r->done = done; }
static void own_handler(struct request *r) { r->state = 1; }
void serve(struct request *r) { on_done(r, own_handler); }
void cancel(struct request *r) { r->done(NULL); }

struct item { TAILQ_ENTRY(item) link; char *name; };
TAILQ_HEAD(items, item);
static struct item *pop(struct items *all) {
  struct item *first = TAILQ_FIRST(all);
  if (first) TAILQ_REMOVE(all, first, link);
  return first;
}
static struct item *next(struct items **all) { return pop(*all); }
void drain(struct items **all) {
  for (struct item *it; (it = next(all));) { free(it->name); free(it); }
}

struct pool { void (*release)(void *); };
void use_allocator(struct pool *pool, void (*release)(void *)) { pool->release = release; }
static void own_release(void *block) { free(block); }
void use_default(struct pool *pool) { use_allocator(pool, own_release); }
int released(struct pool *pool, int *p) { pool->release(p); return *p; } // finding: use-after-free
