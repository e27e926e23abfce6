// Try: ipdfa-datalog check greet.c
#include <stdio.h>
#include <stdlib.h>

static char *command_for(const char *name) {
  char *command = malloc(80);
  snprintf(command, 80, "echo hello %s", name);
  return command;
}

int main(int argc, char **argv) {
  char *fixed = command_for("world");
  char *chosen = command_for(argv[argc - 1]);
  system(fixed);
  system(chosen);
  free(fixed);
  free(chosen);
  return 0;
}
