struct queue *queue_new(void);
void queue_lock(struct queue *), queue_unlock(struct queue *), queue_push(struct queue *, int);
struct server { struct queue *jobs; };
static void post(struct queue *queue, int job) { queue_push(queue, job); }
static void done(struct queue *queue) { queue_unlock(queue); }
void start(struct server *server) {
  server->jobs = queue_new();
  post(server->jobs, 0); // expect finding
}
void serve(struct server *server, int is_last) {
  struct queue *jobs = server->jobs;
  queue_lock(server->jobs);
  post(jobs, 1);
  if (is_last) done(jobs);
  if (!is_last) post(jobs, 2);
  post(jobs, 3); // expect finding
}
