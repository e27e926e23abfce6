//! What `check` shows by default, in which order, and as how many findings.

use serde_json::{Value, json};

use crate::{run_in, scratch};

fn column(findings: &Value, key: &str) -> Value {
    findings.as_array().unwrap().iter().map(|it| it[key].clone()).collect()
}

const GRADED: &str = "#include <stdlib.h>
struct box { int is_open, count; int *cell; };
int on_state(struct box *b, int *p) { if (b->is_open) free(p); return b->count ? *p : 0; }
int always(int *p) { free(p); return *p; }
static int *cell_of(struct box *b) { return b->count > 3 ? b->cell : 0; }
int on_invariant(struct box *b) { return *cell_of(b); }
";

#[test]
#[ignore = "needs clang"]
fn the_surest_come_first_and_each_format_says_how_sure() {
    let directory = scratch(&[("a.c", GRADED)]);
    let check = |flags: &str| run_in(&directory, &format!("check a.c --all {flags}"));
    let report = check("--unconfirmed --format json").json();
    assert_eq!(column(&report["findings"], "line"), json!([4, 3]));
    assert_eq!(column(&report["findings"], "confidence"), json!(["high", "medium"]));
    assert_eq!(column(&report["unconfirmed"]["listed"], "confidence"), json!(["low"]));

    let text = check("").out;
    let notes: Vec<_> = text.lines().filter_map(|it| it.strip_prefix("  note: confidence is ")).collect();
    assert_eq!(notes, ["high", "medium"]);
    let results = &check("--format sarif").json()["runs"][0]["results"];
    assert!(results[0]["rank"].as_f64().unwrap() > results[1]["rank"].as_f64().unwrap());
    assert_eq!(results[1]["properties"]["confidence"], "medium");
}

#[test]
#[ignore = "needs clang"]
fn one_cause_is_one_finding() {
    let source = "#include <stdlib.h>
#include <string.h>
int unset(int k) { int x;
  if (k == 1) return x;
  if (k == 2) return x + 1;
  return 0; }
void lost(int k) { char *p;
  if (k) p = strdup(\"a\");
  else p = strdup(\"b\");
  p = 0; }
";
    let directory = scratch(&[("a.c", source)]);
    let report = run_in(&directory, "check a.c --all --format json").json();
    assert_eq!(column(&report["findings"], "line"), json!([4, 10]));
    assert_eq!(column(&report["findings"][0]["also"], "line"), json!([5]));
    let text = run_in(&directory, "check a.c --all").out;
    assert!(text.contains("the same cause also leads to a.c:5") && text.contains("is lost in the same way"), "{text}");
}

#[test]
#[ignore = "needs clang"]
fn a_fault_is_not_listed_under_an_unrelated_one() {
    let source = "#include <stdlib.h>
struct pair { int *a, *b; };
static void drop(struct pair *p) { free(p->a);
  free(p->b); }
static int both(struct pair *p) { int a = *p->a;
  return a + *p->b; }
static int inner(int *b) { return *b; }
static int outer(int *b) { return inner(b); }
static int far(int *b) { return outer(b); }
static int last(int *q) { return *q; }
static int before(int *q) { return last(q); }
int one(struct pair *p, int k) { drop(p); if (k) return both(p);
  return far(p->b); }
int other(int *q) { free(q); return before(q); }
";
    let report = run_in(&scratch(&[("a.c", source)]), "check a.c --format json").json();
    let listed = |line: u64| report["findings"].as_array().unwrap().iter().find(|it| it["line"] == line).unwrap();
    assert_eq!(column(&listed(5)["also"], "line"), json!([6, 7]));
    assert_eq!(listed(10).get("also"), None);
}

#[test]
#[ignore = "needs clang"]
fn a_program_that_frees_nothing_gets_one_note() {
    let losses: String = (0..12).map(|it| format!("void lose{it}(void) {{ *(char *)malloc(1) = 0; }}\n")).collect();
    let tidy: String = (0..3).map(|it| format!("void tidy{it}(void) {{ free(malloc(1)); }}\n")).collect();
    let counts = |source: &str| {
        let directory = scratch(&[("a.c", &format!("#include <stdlib.h>\n{source}"))]);
        let report = run_in(&directory, "check a.c -a leak --format json").json();
        ["findings", "notes"].map(|key| report[key].as_array().unwrap().len())
    };
    assert_eq!(counts(&losses), [0, 1]);
    assert_eq!(counts(&(losses + &tidy)), [12, 0]);
}

#[test]
#[ignore = "needs clang"]
fn a_finding_in_generated_code_names_both_files() {
    let source = "int action(void) {\n#line 20 \"rules.y\"\n  int x;\n  return x;\n#line 6 \"parser.c\"\n}\n";
    let grammar = "\n".repeat(19) + "  int x;\n  return x;\n";
    let directory = scratch(&[("parser.c", source), ("rules.y", &grammar)]);
    let finding = &run_in(&directory, "check parser.c --format json").json()["findings"][0];
    assert_eq!((&finding["file"], &finding["line"]), (&json!("rules.y"), &json!(21)));
    assert_eq!(finding["generated"], json!({"file": "parser.c", "line": 4, "source": "rules.y"}));
}

#[test]
#[ignore = "needs clang"]
fn what_lies_wholly_in_a_system_header_is_counted() {
    let unset = "int broken(void) { int x; return x; }\n";
    let source =
        format!("#line 1 \"/usr/include/vendor.h\"\n{unset}#line 4 \"a.c\"\n{}", unset.replace("broken", "own"));
    let report = run_in(&scratch(&[("a.c", &source)]), "check a.c --format json").json();
    assert_eq!(column(&report["findings"], "procedure"), json!(["own"]));
    assert_eq!(report["left_out"]["system_headers"], 1);
}
