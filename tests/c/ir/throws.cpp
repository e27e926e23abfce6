int stage;
static void risky(int n) { stage = 2; if (n) throw n; stage = 3; }
int main(int argc, char **) {
  stage = 1;
  try { risky(argc); } catch (int) { return stage; }
  return 0;
}
