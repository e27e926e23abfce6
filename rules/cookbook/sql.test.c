#include <stdio.h>
#include <string.h>
char *request_field(const char *name);
void sql_escape(char *text), sql_run(const char *query);
struct search { char *name; };
static void run(const char *name) {
  char query[200];
  snprintf(query, sizeof query, "SELECT * FROM users WHERE name = '%s'", name);
  sql_run(query);
}
static void parse(struct search *search) { search->name = request_field("name"); }
void careless(void) {
  struct search search;
  parse(&search);
  run(search.name); // expect finding
}
void careful(void) {
  struct search search;
  parse(&search);
  sql_escape(search.name);
  run(search.name);
}
