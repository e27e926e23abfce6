#include "counter.h"
static int count = 100;
static int next(void) { return ++count; }
int advance(void) { return next(); }
