#include <string.h>
struct sum { int total, count; };
int outside(void);

int literal(int n) { return n / 0; } // finding: division-by-zero
int set_so(int n) { int d = 0; return n % d; } // finding: division-by-zero
int tested_so(int n, int d) { if (d == 0) outside(); return n / d; } // finding: division-by-zero
long widened(long n, int d) { return d ? 0 : n / d; } // finding: division-by-zero
int computed(int n) { int d = 2; d -= 2; return n / d; } // finding: division-by-zero
int offset(int n, int d) { return d == 1 ? n / (d - 1) : 0; } // finding: division-by-zero
int equal(int n, int a, int b) { return a == b ? n / (a - b) : 0; } // finding: division-by-zero
int in_a_case(int n, unsigned d) { switch (d) { case 0: return n / d; default: return 1; } } // finding: division-by-zero
int empty(const int *all, int n) { int sum = 0, count = 0; while (count < n) sum += all[count++]; return sum / count; } // finding: division-by-zero
int counted_down(int n) { for (int i = 3; i >= 0; i--) n /= i; return n; } // finding: division-by-zero
static int mean(struct sum *s) { return s->total / s->count; } // finding: division-by-zero
int cleared(void) { struct sum s; memset(&s, 0, sizeof s); return mean(&s); }

int unknown(int n, int d) { return n / d + n / outside(); }
int guarded(int n, int d) { return d && n / d > 1; }
int under_one_flag(int n, int f) { int d = 0; if (f) d = 2; return f ? n / d : 0; }
double floating(double x) { double d = 0; return x / d; }
