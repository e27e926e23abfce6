//! The checkers that `--all` adds.

use serde_json::json;

use crate::{clang::CLANGS, command, files_in, finish, read, run, run_in, run_on, scratch};

/// The expected findings are model-labelled. A loss is marked where the value was made, with `origin`.
#[test]
#[ignore = "needs clang 14, 19 and 22"]
fn each_finds_what_is_marked_and_nothing_else() {
    for (path, clang) in files_in("tests/c/checkers", "c").iter().flat_map(|path| CLANGS.map(|clang| (path, clang))) {
        let text = read(path);
        let mark = |(line, text): (u64, &str)| {
            Some((line, text.split_once("// finding: ").or(text.split_once("// origin: "))?.1.to_owned()))
        };
        let report =
            finish(command(&format!("check {} --all --format json", path.display())).env("CLANG", clang)).json();
        let place = |it: &serde_json::Value| {
            let step = if it["message"].as_str().unwrap().contains("is lost") { &it["path"][0] } else { it };
            (step["line"].as_u64().unwrap(), it["rule"].as_str().unwrap().to_owned())
        };
        let mut found: Vec<_> = report["findings"].as_array().unwrap().iter().map(place).collect();
        found.sort();
        assert_eq!(found, Vec::from_iter((1..).zip(text.lines()).filter_map(mark)), "{} by {clang}", path.display());
    }
}

#[test]
#[ignore = "needs clang"]
fn they_are_found_through_long_callees() {
    let padding = crate::padding(700);
    let source = format!(
        "#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#define BUSY int n = 0; {}
static char *all; static char *make(void) {{ BUSY return malloc(4); }}
static int look(char *p) {{ BUSY return *p; }}
static void keep(char *p) {{ BUSY all = p; }}
static void drop(char *p) {{ BUSY free(p); }}
static char *find(int key) {{ BUSY if (key) return 0; return all; }}
static FILE *start(void) {{ BUSY return fopen(\"a\", \"r\"); }}
static void enter(pthread_mutex_t *m) {{ BUSY pthread_mutex_lock(m); }}
void lost(void) {{ look(make()); }}
void tidy(void) {{ keep(make()); drop(make()); fclose(start()); }}
int careful(int k) {{ return (find(k) != 0 ? k : 2) + (find(k + 1) ? k : 3) + (find(k + 2) ? k : 4); }}
int careless(int k) {{ return *find(k); }}
int given_null(void) {{ return look(0); }}
void given_local(void) {{ char a[2]; drop(a); }}
int left_open(void) {{ return fgetc(start()); }}
void twice(pthread_mutex_t *m) {{ enter(m); enter(m + 1); enter(m); }}
{padding}",
        "n++; ".repeat(50)
    );
    let findings = run_in(&scratch(&[("a.c", &source)]), "check a.c --all --format json").faults();
    let null = "null-dereference";
    let expected = [
        (6, null),
        (6, "uninitialized"),
        (8, "invalid-free"),
        (11, "lock"),
        (12, "leak"),
        (13, null),
        (15, null),
        (18, null),
        (18, "resource"),
    ];
    assert_eq!(findings, expected.map(|(line, rule)| (line, rule.to_owned())));
}

#[test]
fn a_toy_division_is_checked_by_name_or_with_all() {
    let program = "read n; d := 0\nif (n > 0) d := n\nif (n > 0) print 6 / d\nprint 6 % d";
    for flags in ["--all", "-a division-by-zero"] {
        assert_eq!(
            run_on(program, &format!("check - {flags} --format json")).findings(),
            [(4, "division-by-zero".into())]
        );
    }
    assert_eq!(run_on(program, "check -").ok(), "No findings.\nChecked 1 procedure. --all runs 7 more checkers.\n");
    assert_eq!(run_on("x := 1; x := 2; print x", "check - --all --format json").findings(), []);
}

#[test]
fn each_has_a_sentence_an_example_and_a_weakness_and_is_short() {
    let (list, log) = (run("list").ok(), run_on("print 1", "check - --all -a dead-store --format sarif").json());
    let rules = log["runs"][0]["tool"]["driver"]["rules"].as_array().unwrap();
    for path in files_in("rules/checkers", "dl") {
        let rule = rules.iter().find(|rule| rule["id"] == path.file_stem().unwrap().to_str().unwrap()).unwrap();
        let (sentence, example) = rule["help"]["text"].as_str().unwrap().split_once("\n\nFor example: ").unwrap();
        assert!(sentence.contains("(CWE-") && list.contains(example) && read(&path).lines().count() <= 25);
    }
    let leak = rules.iter().find(|rule| rule["id"] == "leak").unwrap();
    assert!(leak["properties"]["tags"] == json!(["external/cwe/cwe-401"]) && list.contains("CWE-401"));
}

#[test]
fn only_the_known_natures_can_be_rejected() {
    let directory = scratch(&[("p.toy", "print 1"), ("own.dl", r#"Rejects(n, e, "odd", "no") <- Prints(n, e);"#)]);
    run_in(&directory, "check p.toy --rules own.dl").fails(2, &["own.dl:1:1", "\"odd\"", "\"zero\""]);
}

#[test]
#[ignore = "needs clang"]
fn the_checkers_of_the_cookbook_are_short_and_find_what_their_examples_expect() {
    let examples = files_in("rules/cookbook", "c");
    assert_eq!(examples.len(), 4);
    for rules in examples.iter().map(|it| it.with_extension("").with_extension("dl")) {
        assert!(read(&rules).lines().count() <= 15);
        let outcome = run(&format!("test {}", rules.display()));
        assert!(outcome.status == 0 && outcome.out.ends_with("1 example passed.\n"), "{}", outcome.out);
    }
}

#[test]
fn why_explains_a_finding_and_says_where_there_is_none() {
    let program = "read n; d := 0\nif (n > 0) d := n\nif (n > 0) ok: print 6 / d\nbad: print 6 % d";
    let ask = |at: &str| run_on(program, &format!("why - -a division-by-zero --at {at} --format json")).json();
    let lines =
        |it: &serde_json::Value| it["path"].as_array().unwrap().iter().map(|it| it["line"].clone()).collect::<Vec<_>>();
    assert_eq!((&ask("bad")["holds"], lines(&ask("bad"))), (&json!(true), [1, 2, 3, 4].map(|it| json!(it)).into()));
    assert_eq!((&ask("ok")["holds"], lines(&ask("ok"))), (&json!(false), Vec::new()));
    assert_eq!(run_on(program, "why - -a live-variables --at bad").status, 2);
}

#[test]
#[ignore = "needs clang"]
fn a_path_quotes_its_conditions_and_says_why_other_calls_return_as_they_do() {
    let source = "#include <stdlib.h>
        static int fits(int size) { if ((unsigned)size > 80u) return -1; return 0; }
        int take(char *text, int size) {
          free(text);
          if (fits(size) < 0) return *text;
          return 0;
        }";
    let report = run_in(&scratch(&[("a.c", source)]), "check a.c --format json").json();
    let notes: Vec<_> =
        report["findings"][0]["path"].as_array().unwrap().iter().map(|it| it["note"].as_str().unwrap()).collect();
    assert_eq!(
        notes[1..3],
        ["`fits` returns -1, as `(unsigned)size > 80u` is true at line 2", "`fits(size) < 0` is true here"]
    );
}

/// There are too many such functions for the call to be split among them.
#[test]
#[ignore = "needs clang"]
fn a_function_that_is_passed_on_is_followed_to_its_call() {
    let others: String = (0..6)
        .map(|n| {
            format!("static void f{n}(char *p) {{ *p = {n}; }} int g{n}(char *p) {{ pass(f{n}, p); return *p; }} ")
        })
        .collect();
    let source = format!(
        "#include <stdlib.h>
        static void apply(void (*f)(char *), char *p) {{ f(p); }} static void pass(void (*f)(char *), char *p) {{ apply(f, p); }}
        static void drop(char *p) {{ free(p); }} {others}
        int late(char *p) {{ pass(drop, p); return *p; }}"
    );
    assert_eq!(
        run_in(&scratch(&[("a.c", &source)]), "check a.c --format json").findings(),
        [(4, "use-after-free".into())]
    );
}
