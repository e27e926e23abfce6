// Values that are followed through bits, wide integers, checked arithmetic and bytes.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int sum_is_zero(int n) { int d; if (__builtin_add_overflow(3, -3, &d)) return 0; return n / d; } // finding: division-by-zero
int sum_is_not(int n) { int d; if (__builtin_add_overflow(3, 4, &d)) return 0; return n / d; }
int wide(int n) { unsigned __int128 w = (unsigned __int128)1 << 64; return w ? n : n / (int)w; }
int filled(int n) { int d[2]; memset(d, 1, sizeof d); return n / d[1]; }
int filled_with_ones(int n) { int d[2]; memset(d, 0xff, sizeof d); return n / (d[1] + 1); } // finding: division-by-zero

struct options { unsigned is_set : 1, level : 3; };
int bit_field(struct options *o) { int x; if (o->is_set) x = 1; return o->is_set ? x : 0; }
int mask(unsigned flags) { int x; if (flags & 4) x = 1; return (flags >> 2) & 1 ? x : 0; }
int other_bit(unsigned flags) { int x; if (flags & 4) x = 1; return flags & 8 ? x : 0; } // finding: uninitialized
int floats(double d) { int x; if (d > 0.5) x = 1; return d > 0.5 ? x : 0; }
enum side { LEFT, RIGHT };
int complete(enum side s) { int x; switch (s) { case LEFT: x = 1; break; case RIGHT: x = 2; break; } return x; }

// Two calls that read input may differ.
static int bit(void) { return getchar() & 1; }
int two_bits(void) { int x, a = bit(), b = bit(); if (a) x = 1; return b ? x : 0; } // finding: uninitialized
