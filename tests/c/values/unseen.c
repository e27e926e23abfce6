// Code that the loader or the linker finds.
#include "at.h"

static int early = 1, picked = 1, cloned = 1, listed = 1, fixed = 1;
static void initialize(void) { early = 2; }
__attribute__((section(".init_array"), used)) static void (*const entry)(void) = initialize;
static void implementation(void) { picked = 2; }
static void *pick(void) { return implementation; }
void indirect(void) __attribute__((ifunc("pick")));
__attribute__((target_clones("avx2", "default"))) void versioned(void) { cloned = 2; }
struct command { void (*run)(void); long calls; };
static void command(void) { listed = 2; }
__attribute__((section("commands"), used)) static struct command one = {command, 0};
extern struct command __start_commands[], __stop_commands[];

int main(void) {
  at(early); // constants: 2
  indirect();
  at(picked); // constants: 2
  versioned();
  at(cloned); // constants: 2
  listed = 1;
  one.calls = 0;
  for (struct command *c = __start_commands; c < __stop_commands; c++) { c->run(); c->calls = 4; }
  at(listed); // constants: ?
  at(one.calls); // constants: ?
  at(fixed); // constants: 1
  return 0;
}
