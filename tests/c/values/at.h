// The tests run each program here, and hold each claim of each value analysis against what it prints.
// `at(x)` prints x. `// constants: N` gives the value that must be found, and `?` says that none may be.
#include <stdio.h>
#define at(x) printf("%d %s %lld\n", __LINE__, #x, (long long)(x))
