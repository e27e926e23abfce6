// Threads, signal handlers and thread-locals.
#include <pthread.h>
#include <signal.h>
#include <unistd.h>
#include "at.h"

static int done, go, caught, acted, before, mains_own;
static _Thread_local int each = 1;
static pthread_mutex_t gate = PTHREAD_MUTEX_INITIALIZER;
static void twice(int *n) { *n += *n; }
static void *work(void *lent) {
  int own = 2;
  pthread_mutex_lock(&gate);
  at(go); // constants: ?
  at(each); // constants: ?
  at(before); // constants: 5
  twice(&own);
  at(own); // constants: 4
  done = 2;
  *(int *)lent = 2;
  pthread_mutex_unlock(&gate);
  return 0;
}
static void catch(int number) { caught = 2; }
static void act(int number, siginfo_t *info, void *context) { acted = 2; }

int main(void) {
  pthread_t thread;
  int lent = 0;
  before = each = 5;
  pthread_mutex_lock(&gate);
  pthread_create(&thread, 0, work, &lent);
  done = go = lent = mains_own = 1;
  pthread_mutex_unlock(&gate);
  pthread_join(thread, 0);
  at(done); // constants: ?
  at(lent); // constants: ?
  at(mains_own); // constants: 1
  signal(SIGUSR1, catch);
  sigaction(SIGUSR2, &(struct sigaction){.sa_sigaction = act, .sa_flags = SA_SIGINFO}, 0);
  caught = acted = 1;
  raise(SIGUSR1);
  kill(getpid(), SIGUSR2);
  at(caught); // constants: ?
  at(acted); // constants: ?
  return 0;
}
