// What library functions write, by their manual pages.
#define _GNU_SOURCE
#include <error.h>
#include <getopt.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <time.h>
#include <unistd.h>
#include "at.h"

static void log_to(char *buffer, const char *format, ...) {
  va_list extras;
  va_start(extras, format);
  vsprintf(buffer, format, extras);
  va_end(extras);
}
static void *seven(void *unused) { return (void *)7; }
static void set(void *cell) { *(int *)cell = 3; }

int main(int argc, char **argv) {
  char text[32], *line = 0, *streamed;
  size_t capacity = 0, length;
  getline(&line, &capacity, fmemopen("ab\n", 3, "r"));
  at(capacity); // constants: ?
  FILE *stream = open_memstream(&streamed, &length);
  length = 0;
  fputs("hello", stream);
  fclose(stream);
  at(length); // constants: ?
  int counted = 0, chosen = 0, passed = 0, shown = 4;
  sprintf(text, "abc%n", &counted);
  at(counted); // constants: ?
  sprintf(text, argc > 5 ? "%p" : "ab%n", &chosen);
  at(chosen); // constants: ?
  log_to(text, "a%n", &passed);
  at(passed); // constants: ?
  sprintf(text, "%p", (void *)&shown);
  at(shown); // constants: 4
  void *again;
  sscanf(text, "%p", &again);
  *(int *)again = 5;
  at(shown); // constants: ?
  struct { int before, scanned, after; } s = {1, 2, 3};
  sscanf("9", "%d", &s.scanned);
  at(s.after); // constants: 3
  pthread_t thread;
  long result = 0;
  pthread_create(&thread, 0, seven, 0);
  pthread_join(thread, (void **)&result);
  at(result); // constants: ?
  pthread_mutexattr_t attributes;
  int kind = 77;
  pthread_mutexattr_init(&attributes);
  pthread_mutexattr_gettype(&attributes, &kind);
  at(kind); // constants: ?
  int ends[2], type = 77, received = 0;
  socklen_t size = sizeof type;
  socketpair(AF_UNIX, SOCK_STREAM, 0, ends);
  getsockopt(ends[0], SOL_SOCKET, SO_TYPE, &type, &size);
  at(type); // constants: ?
  write(ends[0], "abcd", 4);
  readv(ends[1], &(struct iovec){&received, 4}, 1);
  at(received); // constants: ?
  int flag = 0;
  optind = 1;
  getopt_long(2, (char *[]){"a", "--x", 0}, "", (struct option[]){{"x", 0, &flag, 8}, {0}}, 0);
  at(flag); // constants: ?
  at(optind); // constants: ?
  pthread_key_t key;
  int specific = 1;
  pthread_key_create(&key, 0);
  pthread_setspecific(key, &specific);
  set(pthread_getspecific(key));
  at(specific);
  int survived = 1;
  error(0, 0, "goes on");
  error(argc - 1, 0, "goes on");
  at(survived); // constants: 1
  return 0;
}
