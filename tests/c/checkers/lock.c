#include <pthread.h>
struct pair { pthread_mutex_t left, right, nested; pthread_cond_t ready; int n; };
static pthread_mutex_t gate = PTHREAD_MUTEX_INITIALIZER;
void unlock_elsewhere(struct pair *);

void twice(void) { pthread_mutex_lock(&gate); pthread_mutex_lock(&gate); } // finding: lock
void released_twice(struct pair *p) {
  pthread_mutex_lock(&p->left);
  if (p->n) pthread_mutex_unlock(&p->left);
  pthread_mutex_unlock(&p->left); // finding: lock
}
void next_round(struct pair *p, int n) {
  while (n--) {
    pthread_mutex_lock(&p->right); // finding: lock
    if (p->n) continue;
    pthread_mutex_unlock(&p->right);
  }
}

void both(struct pair *p) { pthread_mutex_lock(&p->left); pthread_mutex_lock(&p->right); pthread_mutex_unlock(&p->right); pthread_mutex_unlock(&p->left); }
void two_structs(struct pair *a, struct pair *b) { pthread_mutex_lock(&a->left); pthread_mutex_lock(&b->left); }
void waits(struct pair *p) { pthread_mutex_lock(&p->left); while (!p->n) pthread_cond_wait(&p->ready, &p->left); pthread_mutex_unlock(&p->left); }
void tries(void) { pthread_mutex_unlock(&gate); if (!pthread_mutex_trylock(&gate)) pthread_mutex_unlock(&gate); }
void elsewhere(struct pair *p) { pthread_mutex_lock(&p->left); unlock_elsewhere(p); pthread_mutex_lock(&p->left); }
static void *work(void *unused) { pthread_mutex_lock(&gate); pthread_mutex_unlock(&gate); return 0; }
void starts(void) { pthread_t t; pthread_mutex_lock(&gate); pthread_create(&t, 0, work, 0); pthread_mutex_unlock(&gate); }
void set_up(struct pair *p) {
  pthread_mutexattr_t kind;
  pthread_mutexattr_init(&kind);
  pthread_mutexattr_settype(&kind, PTHREAD_MUTEX_RECURSIVE);
  pthread_mutex_init(&p->nested, &kind);
}
void recursive(struct pair *p) { pthread_mutex_lock(&p->nested); pthread_mutex_lock(&p->nested); }
