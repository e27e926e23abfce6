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
    // No path has the fact, but there are too many to try.
    let choices: String = (0..12).map(|at| format!("if (?) v{at} := 1 else v{at} := 0; ")).collect();
    let program = format!("read n; x := 0; {choices}\nif (n > 0) read x\nif (n < 0) print x");
    let check =
        |flags| run_on(&*program, &format!("check - --rules tests/stored/format-1/printed.dl -a printed {flags}"));
    assert!(
        check("").ok().starts_with("No findings.\n1 candidate could be neither confirmed nor refuted; --unconfirmed")
    );
    assert!(check("--unconfirmed").ok().starts_with("<stdin>:3:12: unconfirmed: `x`"));
    assert_eq!(check("--format json").json()["unconfirmed"], json!({"count": 1, "listed": []}));
}

#[test]
fn a_file_that_marks_values_is_for_check_and_needs_a_ban() {
    run("programs/gcd.toy -a check:uninitialized").fails(2, &["ipdfa-datalog check"]);
    let directory = scratch(&[("p.toy", "print x"), ("own.dl", r#"Marks(n, e, "seen") <- Prints(n, e);"#)]);
    run_in(&directory, "check p.toy --rules own.dl").fails(2, &["own.dl:1:1", "Forbids"]);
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

/// With this much other code, calls are summarized, and entered only to confirm.
#[test]
#[ignore = "needs clang"]
fn a_large_program_has_the_same_findings_through_summaries() {
    let padding: String =
        (0..700).map(|at| format!("int pad{at}(int n) {{ n++; n++; n++; n++; n++; return n; }} ")).collect();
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
