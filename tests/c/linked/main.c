#include "counter.h"
static int count = 1;
static int next(void) { return count += STEP; }
int main(void) {
  int own = next(), other = advance();
  return own + other;
}
