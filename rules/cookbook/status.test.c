int disk_sync(int fd);
struct job { int fd, status; };
static int flush(int fd) { return disk_sync(fd); }
static void finish(struct job *job) { job->status = flush(job->fd); }
static int has_failed(int status) { if (status < 0) return 1; return 0; }
int careless(int fd) {
  struct job job = {fd, 0};
  finish(&job);
  return 0; // expect finding
}
int careful(int fd) {
  struct job job = {fd, 0};
  finish(&job);
  return has_failed(job.status);
}
