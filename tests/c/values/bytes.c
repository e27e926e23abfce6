// Writes by the byte, by a size, and from the far side of an array.
#include <stdarg.h>
#include <stddef.h>
#include <string.h>
#include "at.h"

struct record { char name[8]; int age; };
struct tail { int keep, a[2], n; };
struct machine { int stack[4], registers[4]; };
struct big { int *p; long b, c; };
struct pair { int a, b; };
struct nested { struct { int n; char text[1]; } head; int after; };
static struct { int first; char name[8]; int last; } settings = {1, "", 2};
static unsigned _BitInt(7) narrow_global = 100;
static void wipe(void *v, size_t n) { char *p = v; while (n--) *p++ = 0; }
static void clear(void *p, size_t n) { memset(p, 0, n); }
static void blank(char *text) { while (*text) *text++ = ' '; }
static void through(int n, ...) { va_list a; va_start(a, n); *va_arg(a, struct big).p = 9; va_end(a); }

int main(int argc, char **argv) {
  struct record wiped = {"a", 5}, named = {"a", 5};
  wipe(&wiped, sizeof wiped);
  at(wiped.age); // constants: ?
  blank(named.name);
  strcpy(named.name, argv[0] + strlen(argv[0]));
  at(named.age); // constants: 5
  strcpy(settings.name, "b");
  at(settings.last); // constants: 2
  struct tail t = {1, {1, 1}, 5};
  clear((char *)&t + offsetof(struct tail, a), sizeof t - offsetof(struct tail, a));
  at(t.n); // constants: ?
  at(t.keep); // constants: 1
  ((struct tail *)((char *)t.a - offsetof(struct tail, a)))->n = 6;
  at(t.n); // constants: 6
  struct machine m = {{1, 1, 1, 1}, {2, 2, 2, 2}};
  int *top = m.stack + 4;
  top[-argc] = 7;
  at(m.stack[3]); // constants: ?
  at(m.registers[1]); // constants: 2
  top[-2] = 8;
  at(m.stack[2]); // constants: 8
  int z = 1;
  through(1, (struct big){&z, 0, 0});
  at(z);
  _Alignas(8) struct pair s = {1, 2}, n = {3, 4}, old;
  __atomic_exchange(&s, &n, &old, __ATOMIC_SEQ_CST);
  at(s.b); // constants: ?
  struct nested nested = {{1, ""}, 2};
  nested.after = 3;
  at(nested.after); // constants: 3
  unsigned _BitInt(7) narrow = 100;
  unsigned _BitInt(24) wider = 0xF00000;
  at(narrow);
  at(wider);
  at(narrow_global);
  return 0;
}
