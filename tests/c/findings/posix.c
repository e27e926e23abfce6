// Ordinary uses of POSIX functions, and their mistakes.
#define _GNU_SOURCE
#include <netdb.h>
#include <pthread.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>

struct header { char magic[4]; int length; };
struct connection { int socket; struct header header; };
struct job { char input[16], command[16]; };
struct work { int *result; };
static struct job global_job = {"", "true"};
static char *cache;
void unmodelled(char *text);
static void trim(char *text) { for (char *to = text; *text; text++) if (*text != ' ') *to++ = *text; }
static void wipe(void *v, size_t n) { char *p = v; while (n--) *p++ = 0; }
static void drop_cache(void) { free(cache); }
static void *compute(void *given) { *((struct work *)given)->result = 1; free(given); return 0; }

static int bytes(int n) {
  struct connection c, wiped;
  struct job job = {"", "true"};
  read(0, &c.header, n);
  wipe(&wiped.header, sizeof wiped.header);
  read(0, job.input, n);
  trim(job.input);
  system(job.command);
  fgets(global_job.input, 16, stdin);
  trim(global_job.input);
  system(global_job.command);
  fread(&job, n, 1, stdin);
  system(job.command); // finding: taint
  return c.header.length + wiped.header.length + c.socket; // finding: uninitialized
}

static void lines(void) {
  char *line = NULL, *first, *saved, fixed[] = "a b";
  size_t room;
  while (getline(&line, &room, stdin) > 0) {
    char *start = line;
    for (char *word = strtok_r(start, " ", &saved); word; word = strtok_r(NULL, " ", &saved)) puts(word);
  }
  strtok(line, " ");
  printf(strerror(2));
  system(strtok(NULL, " ")); // finding: taint
  system(strtok(fixed, " "));
  first = line;
  getline(&line, &room, stdin);
  putchar(*first); // finding: use-after-free
  system(line); // finding: taint
  free(line);
  unmodelled(line); // finding: use-after-free
}

static void sockets(int descriptor) {
  char received[16], gathered[16], message[16];
  struct sockaddr_storage peer;
  socklen_t size = sizeof peer;
  struct addrinfo *found;
  recv(accept(descriptor, (struct sockaddr *)&peer, &size), received, sizeof received, 0);
  system(received); // finding: taint
  readv(peer.ss_family, &(struct iovec){gathered, 16}, 1);
  system(gathered); // finding: taint
  recvmsg(descriptor, &(struct msghdr){.msg_iov = &(struct iovec){message, 16}, .msg_iovlen = 1}, 0);
  system(message); // finding: taint
  getaddrinfo("localhost", 0, 0, &found);
  freeaddrinfo(found);
  connect(descriptor, found->ai_addr, 16); // finding: use-after-free
}

int main(int argc, char **argv) {
  pid_t child;
  pthread_t thread;
  int result;
  struct work *work = malloc(sizeof *work);
  work->result = &result;
  pthread_create(&thread, 0, compute, work);
  pthread_join(thread, 0);
  cache = malloc(1);
  atexit(drop_cache);
  lines();
  sockets(result);
  posix_spawnp(&child, "ls", 0, 0, (char *[]){"ls", 0}, environ);
  posix_spawnp(&child, argv[1], 0, 0, (char *[]){"ls", 0}, environ); // finding: taint
  system(realpath(argv[1], 0)); // finding: taint
  return bytes(child);
}
