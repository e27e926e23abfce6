//! `check`'s path search: what it confirms, what it drops, and what it shows.

use serde_json::{Value, json};

use crate::{run, run_in, run_on, scratch};

fn notes(finding: &Value) -> Vec<&str> {
    finding["path"].as_array().unwrap().iter().map(|step| step["note"].as_str().unwrap()).collect()
}

#[test]
fn a_toy_finding_needs_conditions_that_agree_and_shows_them() {
    let program = |test| format!("read n\nif (n > 0) x := 1\nif ({test}) print x");
    assert_eq!(run_on(program("n > 1"), "check - --format json").findings(), []);
    let report = run_on(program("n >= 0"), "check - --format json").json();
    assert_eq!(notes(&report["findings"][0])[1..3], ["`n > 0` is false here", "`n >= 0` is true here"]);
}

#[test]
fn a_long_counted_loop_is_left_and_what_follows_is_checked() {
    let program = "i := 0; while (i < 100000) { x := i; i := i + 1 }\nprint x\nprint y";
    assert_eq!(run_on(program, "check - --format json").findings(), [(3, "uninitialized".to_owned())]);
}

#[test]
fn a_flow_checkers_reports_are_confirmed_too() {
    let check = |test| {
        let program = format!("read n; x := 0\nif (n > 0) read x\nif ({test}) print x");
        run_on(program, "check - --rules tests/stored/format-1/printed.dl -a printed --format json").findings()
    };
    assert_eq!((check("n < 0"), check("n > 5")), (vec![], vec![(3, "printed".to_owned())]));
}

#[test]
fn a_candidate_that_the_search_cannot_settle_is_counted_and_listed_on_request() {
    // The fact needs more rounds than are followed.
    let program = "read a\nwhile (?) { x := f; f := e; e := d; d := c; c := b; b := a }\nif (a < 0) print x";
    let check =
        |flags| run_on(program, &format!("check - --rules tests/stored/format-1/printed.dl -a printed {flags}"));
    assert!(
        check("").ok().starts_with("No findings.\n1 candidate could be neither confirmed nor refuted; --unconfirmed")
    );
    assert!(check("--unconfirmed").ok().starts_with("<stdin>:3:12: unconfirmed: `x`"));
    assert_eq!(check("--format json").json()["unconfirmed"], json!({"count": 1, "listed": []}));
}

#[test]
fn a_file_that_marks_values_is_for_check_and_needs_a_ban() {
    let (marks, ban) =
        (r#"Marks(n, e, "seen") <- Prints(n, e);"#, r#"Forbids(n, e, "seen", "again") <- Prints(n, e);"#);
    let directory = scratch(&[("p.toy", "print x"), ("own.dl", marks), ("whole.dl", &[marks, ban].concat())]);
    run_in(&directory, "p.toy --rules whole.dl").fails(2, &["ipdfa-datalog check"]);
    run_in(&directory, "check p.toy --rules own.dl").fails(2, &["own.dl:1:1", "Forbids"]);
}

#[test]
fn outside_check_a_first_checker_is_a_flow_problem() {
    let report = run_on("x := 1; last: print y", "- -a check:uninitialized --at last --format json").json();
    assert_eq!(report["results"][0]["nodes"][0]["in"], json!(["y"]));
}

#[test]
fn a_flow_checker_shows_the_path_that_was_found_and_not_the_shortest() {
    let program = "read a; n := 0; x := 0\nif (?) { y := a; n := 1; x := y } else\nx := a\nif (n > 0) print x";
    let report = run_on(program, "check - --rules tests/stored/format-1/printed.dl -a printed --format json").json();
    let lines = report["findings"][0]["path"].as_array().unwrap().iter().map(|step| &step["line"]);
    assert!(lines.clone().any(|line| line == 2) && lines.clone().all(|line| line != 3));
    assert!(notes(&report["findings"][0]).contains(&"`n > 0` is true here"));
}

#[test]
#[ignore = "needs clang"]
fn the_stored_checkers_follow_wrappers_aliases_and_realloc() {
    let source = "#include <stdlib.h>
static void release(void *block) { void *copy = block; free(copy); }
static int try_release(void *block, int now) { if (now) free(block); return now; }
int wrapped(char *p) { char *q = p; release(p); return *q; }
int tested(char *p, int now) { return try_release(p, now) ? 0 : *p; }
int failed(char *p) { char *q = realloc(p, 9); return q ? 0 : *p; }
int moved(char *p) { char *q = realloc(p, 9); return q ? *p : 0; }";
    let rules = include_str!("../stored/format-1/checkers/use-after-free.dl");
    let directory = scratch(&[("a.c", source), ("old.dl", rules)]);
    let findings = run_in(&directory, "check a.c --rules old.dl -a old --format json").findings();
    assert_eq!(findings, [4, 7].map(|line| (line, "old".to_owned())));
}

#[test]
fn the_stored_checkers_of_format_1_still_find_their_faults() {
    for name in ["use-after-free", "double-free", "taint", "uninitialized"] {
        let check =
            |rules: &str| run(&format!("check tests/c/ir/sample-19.ll -a {name} {rules} --format json")).findings();
        assert_eq!(check(&format!("--rules tests/stored/format-1/checkers/{name}.dl")), check(""), "{name}");
    }
}

#[test]
#[ignore = "needs clang"]
fn two_mistakes_in_one_wrapper_each_lead_with_their_caller() {
    let source = "#include <stdlib.h>
static void release(void *block) { free(block); }
void first(char *a, int fd) { if (fd < 0) release(a);
  release(a); }
void second(char *b) { release(b);
  release(b); }";
    let directory = scratch(&[("a.c", source)]);
    let text = run_in(&directory, "check a.c").out;
    let heads: Vec<_> = text.lines().filter(|line| line.contains("warning")).map(|line| &line[..5]).collect();
    assert_eq!(heads, ["a.c:4", "a.c:6"]);
    let report = run_in(&directory, "check a.c --format json").json();
    assert_eq!([&report["findings"][0]["line"], &report["findings"][0]["caller"]["line"]], [2, 4]);
    assert_eq!(notes(&report["findings"][0])[0], "`fd < 0` is true here");
}

#[test]
#[ignore = "needs clang"]
fn a_long_callee_brings_its_effects_with_their_conditions() {
    let padding = crate::padding(700);
    let source = format!(
        "#include <stdlib.h>
struct heap {{ void (*release)(void *); }};
struct item {{ char *name; int holders, work; }};
void set_up(struct heap *heap) {{ heap->release = free; }}
#define BUSY(n) {}
static void drop(struct heap *heap, void *p) {{ int n = 0; BUSY(n) heap->release(p); }}
static void destroy(struct heap *heap, struct item *it) {{ drop(heap, it->name); drop(heap, it); }}
static void let_go(struct heap *heap, struct item *it) {{ if (--it->holders == 0) destroy(heap, it); }}
static int add(struct heap *heap, struct item *it, int room) {{ if (room) return 0; destroy(heap, it); return -1; }}
static void run(const char *command) {{ int n = 0; BUSY(n)
  system(command); }}
static const char *outside(void) {{ int n = 0; BUSY(n) return getenv(\"A\"); }}
int owned(struct heap *heap, struct item *it) {{ char *name = it->name; destroy(heap, it); return *name; }}
int counted(struct heap *heap, struct item *it) {{ let_go(heap, it); return it->work; }}
int tested(struct heap *heap, struct item *it, int room) {{ return add(heap, it, room) ? 0 : it->work; }}
int untested(struct heap *heap, struct item *it, int room) {{ add(heap, it, room); return it->work; }}
void commands(void) {{ run(\"true\"); run(outside()); }}
{padding}",
        "n++; ".repeat(50)
    );
    let findings = run_in(&scratch(&[("a.c", &source)]), "check a.c --format json").findings();
    let expected = [(11, "taint"), (13, "use-after-free"), (16, "use-after-free")];
    assert_eq!(findings, expected.map(|(line, rule)| (line, rule.to_owned())));
}
