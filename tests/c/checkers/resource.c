#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>
struct link { int fd; FILE *log; };
void keep(int);

void written_late(FILE *f) { fclose(f); fprintf(f, "a"); } // finding: resource
void closed_twice(void) { FILE *f = fopen("a", "r"); if (f) { fclose(f); fclose(f); } } // finding: resource
void listed_late(DIR *d) { closedir(d); readdir(d); } // finding: resource
void read_late(int fd, char *to) { close(fd); read(fd, to, 1); } // finding: resource
static void hang_up(struct link *l) { close(l->fd); } // finding: resource
void hung_up_twice(struct link *l, int bad) { if (bad) hang_up(l); hang_up(l); }
int early(int n) { FILE *f = fopen("a", "r"); if (!f || n) return -1; return fclose(f); } // origin: resource
void never_listed(void) { DIR *d = opendir("."); if (d) readdir(d); } // origin: resource
int on_error(char *to) { int fd = open("a", O_RDONLY); if (fd < 0 || read(fd, to, 1) < 0) return -1; return close(fd); } // origin: resource
int unbound(struct sockaddr *at) { int s = socket(AF_INET, SOCK_STREAM, 0); if (s == -1 || bind(s, at, 16)) return -1; return s; } // origin: resource
void replaced(void) {
  FILE *f = fopen("a", "r"); // origin: resource
  f = fopen("b", "r");
  if (f) fclose(f);
}

void failed(void) { int fd = open("a", O_RDONLY); if (fd == -1) return; close(fd); }
void stored(struct link *l) { l->fd = open("a", O_RDONLY); l->log = fopen("b", "w"); }
void handed_over(void) { keep(open("a", O_RDONLY)); }
FILE *wrapped(void) { int fd = open("a", O_RDONLY); FILE *f = fd < 0 ? 0 : fdopen(fd, "r"); if (!f && fd >= 0) close(fd); return f; }
void or_standard(const char *name) { FILE *f = name ? fopen(name, "r") : stdin; if (f && f != stdin) fclose(f); }
void redirected(void) { int fd = open("a", O_WRONLY); dup2(fd, 1); if (fd > 2) close(fd); }
void opened_again(struct link *l) { close(l->fd); l->fd = open("a", O_RDONLY); close(l->fd); }
void put_in_its_place(int fd, int other) { close(fd); dup2(other, fd); write(fd, "a", 1); }
void forgotten(struct link *l) { close(l->fd); l->fd = -1; if (l->fd >= 0) close(l->fd); }
void only_printed(int fd) { close(fd); printf("%d", fd); }
