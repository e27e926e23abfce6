// The source of the .ll files here. `./emit` makes them again.
void *malloc(unsigned long);
void free(void *);
char *getenv(const char *);
int system(const char *);

struct point { int x, y; };
int limit = 10;
unsigned char small = 250;

static int scale(int n) { return 3 * n + 1; }
static void place(struct point *p, int x) { p->x = x; }
static int run(const char *command) { return system(command); }

int main(int argc, char **argv) {
  int (*action)(const char *) = run;
  struct point p;
  int most = 2147483647;
  int a = scale(limit);
  int b = scale(2);
  int overflowed = most + 1;
  small = small + limit;
  place(&p, a + b);
  int *block = malloc(sizeof *block);
  free(block);
  if (argc > 1) action(getenv("CMD"));
  return *block + p.y + overflowed;
}
