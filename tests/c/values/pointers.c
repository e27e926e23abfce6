// Arithmetic, pointers and calls.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include "at.h"

struct pair { int x; long y; };
struct pair origin = {1, 2};
int table[3] = {4, 5, 6}, many[100], depth;
static int *published;
static void set(int *p, int v) { *p = v; }
static void bump(void) { *published += 1; }
static int twice(int n) { return n + n; }
static int thrice(int n) { return 3 * n; }
static void balanced(int n) { if (n) { depth++; balanced(n - 1); depth--; } }
static void note(int *p) { *p = 7; }
static int own_local(int n) {
  int mine;
  note(&mine);
  mine += n;
  if (n) own_local(0);
  return mine;
}
static int passed_down(int *outer, int n) {
  int mine = n;
  if (n) passed_down(&mine, 0); else *outer = 9;
  return mine;
}

int main(int argc, char **argv) {
  int a = 1, b = 2, c = 3, d = 4, r, *p = &a;
  unsigned u = 0;
  signed char narrow = (signed char)200;
  struct pair copy = origin;
  union { int whole; char parts[4]; } mixed = {256};
  *p = 10;
  p = &b;
  *p = 20;
  at(a); // constants: 10
  at(b); // constants: 20
  p = argc > 5 ? &a : &b;
  *p = 30;
  at(a); // constants: ?
  set(&c, 8);
  at(c); // constants: 8
  published = &d;
  bump();
  at(d); // constants: 5
  u = u - 1;
  at(u); // constants: 4294967295
  u = u / 2;
  at(u); // constants: 2147483647
  r = narrow >> 1;
  at(r); // constants: -28
  copy.x += table[2];
  at(copy.x); // constants: 7
  at(copy.y); // constants: 2
  table[argc] = 0;
  at(table[1]); // constants: ?
  many[argc] = 1;
  r = many[1];
  at(r); // constants: ?
  mixed.parts[0] = 1;
  r = mixed.whole;
  at(r); // constants: ?
  ((char *)&c)[1] = 1;
  at(c); // constants: ?
  memset(&copy, 0, sizeof copy);
  at(copy.y); // constants: 0
  int (*f)(int) = argc > 5 ? twice : thrice;
  r = f(0);
  at(r); // constants: 0
  r = f(1);
  at(r); // constants: ?
  balanced(argc);
  at(depth); // linear-constants: 0
  r = own_local(1);
  at(r); // linear-constants: ?
  r = passed_down(0, 1);
  at(r); // constants: ?
  struct pair *block = malloc(sizeof *block);
  block->x = 11;
  r = block->x;
  at(r); // constants: 11
  sscanf("12", "%d", &d);
  at(d); // constants: ?
  return 0;
}
