// What the model's contracts prove, and what they rule out.
#define _GNU_SOURCE
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

int untested(void) { FILE *f = fopen("a", "r"); int c = fgetc(f); fclose(f); return c; } // finding: null-dereference
int descriptor_lost(void) { return dup(0) < 0; } // origin: resource
void closed_with_stream(int fd) {
  FILE *f = fdopen(fd, "r");
  if (!f) return;
  fclose(f);
  close(fd); // finding: resource
}
char unmapped(size_t n) {
  char *p = mmap(0, n, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (p == MAP_FAILED) return 0;
  munmap(p, n);
  return *p; // finding: use-after-free
}
int empty_length(char *s) { s[0] = 0; int n = (int)strlen(s); int *p = 0; return n ? *p : 0; }

static int open_into(int *out) { int fd = open("a", O_RDONLY); if (fd < 0) return -errno; *out = fd; return 0; }
int errno_is_positive(void) { int fd; if (open_into(&fd) == 0) return close(fd); return 1; }
int reads_no_less_than_failure(int fd) { char c; int x; long n = read(fd, &c, 1); if (n >= -1) x = 1; return x; }
int adopted(int parent) {
  int fd = openat(parent, "a", O_RDONLY);
  if (fd < 0) return 0;
  DIR *dir = fdopendir(fd);
  if (!dir) return close(fd);
  return closedir(dir);
}
int one_answer(const char *s) { int x; if (!strcmp(s, "a")) x = 1; return !strcmp(s, "a") ? x : 0; }
int retried(uid_t uid) {
  struct passwd entry, *found;
  char *buffer;
  int error;
  for (size_t size = 2000;; size *= 2) {
    if (!(buffer = malloc(size))) return -1;
    do error = getpwuid_r(uid, &entry, buffer, size, &found); while (error == EINTR);
    if (error || !found) free(buffer);
    if (error != ERANGE) break;
  }
  if (error) return -error;
  if (found) free(buffer);
  return 0;
}
