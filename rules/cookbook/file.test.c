struct file *file_open(const char *name);
void file_close(struct file *);
int file_read(struct file *);
struct reader { struct file *in; };
static int start(struct reader *r) { r->in = file_open("log"); return r->in ? 0 : -1; }
static void stop(struct reader *r) { file_close(r->in); }
int late(void) {
  struct reader r;
  if (start(&r) < 0) return -1;
  struct file *copy = r.in;
  stop(&r);
  return file_read(copy); // expect finding
}
int left_open(int is_quick) {
  struct reader r;
  if (start(&r) < 0) return -1;
  if (is_quick) return 0; // expect finding
  stop(&r);
  return 1;
}
