// Each directive of a format says what becomes of its argument.
#define _GNU_SOURCE
#include <err.h>
#include <error.h>
#include <stdio.h>
#include <stdlib.h>
#include <syslog.h>

void trace(const char *format, ...);
int main(int argc, char **argv) {
  char command[64], *made, *gone = malloc(1);
  int used, marker, mode, other, scanned;
  sprintf(command, "abc%n", &used);
  printf(argc > 1 ? "near %p\n" : "%p\n", (void *)&marker);
  snprintf(command, sizeof command, "sleep %d %*x %f", atoi(argv[1]), atoi(argv[1]), used, atof(argv[1]));
  system(command);
  snprintf(command, sizeof command, "%2$s %1$d", atoi(argv[1]), "echo");
  system(command);
  snprintf(command, sizeof command, "echo %c", argv[1][0]);
  system(command); // finding: taint
  if (asprintf(&made, "echo %s", argv[1]) > 0) system(made); // finding: taint
  struct { int count; const char *fixed; } s = {0, "true"};
  scanf("%d %*s %d", &s.count, &scanned);
  system(s.fixed);
  void *read_back;
  scanf("%p", &read_back);
  printf("%p %d\n", read_back, scanned);
  free(gone);
  printf("%p\n", (void *)gone);
  trace("freed %p", (void *)gone);
  printf(argc > 1 ? "near %p\n" : "%p\n", (void *)gone);
  trace("freed %s", gone); // finding: use-after-free
  warnx(argv[1]); // finding: taint
  syslog(LOG_ERR, argv[1]); // finding: taint
  if (argc < 5) mode = 0; else error(1, 0, "too many");
  if (argc < 4) mode += 1; else errx(1, "too many");
  if (argc < 3) other = 0; else error(0, 0, "many");
  return mode + other; // finding: uninitialized
}
