//! The programs in `programs/`, and published answers.

use serde_json::json;

use crate::{files_in, run, run_on};

#[test]
fn each_program_has_its_snapshot_and_the_engines_agree_on_it() {
    for path in files_in("programs", "toy") {
        insta::assert_snapshot!(path.file_stem().unwrap().to_str().unwrap(), run(path.to_str().unwrap()).ok());
        assert!(run(&format!("diff {}", path.display())).ok().ends_with("No difference in 14 comparisons.\n"));
    }
}

/// Nielson, Nielson and Hankin, Principles of Program Analysis, chapter 1.
#[test]
fn reaching_definitions_of_the_factorial_program() {
    let at = |id, side| run("programs/factorial.toy -a reaching-definitions --format json").value(id, side);
    assert_eq!(at("1", "in"), json!(["x@?", "y@?", "z@?"]));
    assert_eq!(at("3", "in"), json!(["x@?", "y@1", "y@5", "z@2", "z@4"]));
    assert_eq!(at("5", "out"), json!(["x@?", "y@5", "z@4"]));
    assert_eq!(at("6", "out"), json!(["x@?", "y@6", "z@2", "z@4"]));
}

#[test]
fn chains_of_the_factorial_program() {
    let at = |analysis, id, side| run(&format!("programs/factorial.toy -a {analysis} --format json")).value(id, side);
    assert_eq!(at("use-def", "4", "in"), json!(["y@1", "y@5", "z@2", "z@4"]));
    assert_eq!(at("def-use", "5", "out"), json!(["y@3", "y@4", "y@5"]));
    assert_eq!(at("def-use", "main.entry", "out"), json!(["x@1"]));
    assert_eq!(at("def-use", "6", "out"), json!([]));
}

#[test]
fn sharir_and_pnuelis_summaries_end_the_symbolic_trace() {
    let arguments = "programs/recursive_available.toy -a available-expressions --solver symbolic --trace";
    let report = run(&format!("{arguments} --format json")).json();
    let functions = report["results"][0]["trace"]["functions"].as_array().unwrap();
    let up_to = |id: &str| functions.iter().find(|node| node["id"] == id).unwrap()["in"].clone();
    assert_eq!(up_to("p.exit"), json!({"generates": [], "kills": []}));
    assert_eq!(up_to("n1"), json!({"generates": ["a*b"], "kills": []}));
    assert_eq!(up_to("c2"), json!({"generates": [], "kills": ["a*b"]}));
    let text = run(arguments).ok();
    assert_eq!(
        text.lines().last().unwrap().split_whitespace().collect::<Vec<_>>(),
        ["p.exit", "exit", "identity", "identity"]
    );
}

#[test]
fn each_solver_traces_its_own_tables() {
    for solver in ["datalog", "call-strings", "functional"] {
        let text =
            run(&format!("programs/recursive_available.toy -a available-expressions --solver {solver} --trace")).ok();
        insta::assert_snapshot!(format!("trace-{solver}"), text[text.find("trace:").unwrap()..]);
    }
}

#[test]
fn the_solvers_differ_where_the_theory_says() {
    let done = |arguments| run(&format!("programs/{arguments} --format json")).value("done", "in");
    assert_eq!(done("two_calls.toy -a constants"), json!({"x": 21, "y": 41}));
    assert_eq!(done("two_calls.toy -a constants --depth 1"), json!({}));
    assert_eq!(done("two_calls.toy -a value-sets --depth 1"), json!({"y": [21, 41]}));
    assert_eq!(done("two_calls.toy -a value-sets --depth 1 --max-values 1"), json!({}));
    assert_eq!(done("swapped.toy -a constants"), json!({}));
    assert_eq!(done("swapped.toy -a constants --solver paths"), json!({"area": 12}));
    assert_eq!(done("swapped.toy -a signs"), json!({"height": ["+"], "width": ["+"]}));
    assert_eq!(done("countdown.toy -a constants"), json!({}));
    assert_eq!(done("countdown.toy -a linear-constants"), json!({"depth": 0}));
    run("programs/countdown.toy -a constants --solver functional").fails(3, &["`descend`", "--solver call-strings"]);
}

#[test]
fn linear_constants_wrap() {
    // 2⁶³ times any even number is 0, so both paths agree for x = 2 and not for x = 3.
    let program = |x| format!("x := {x}; f(); done: skip\nf() {{ if (?) x := x * -9223372036854775808 else x := 0 }}");
    assert_eq!(run_on(program(2), "- -a linear-constants --format json").value("done", "in"), json!({"x": 0}));
    assert_eq!(run_on(program(3), "- -a linear-constants --format json").value("done", "in"), json!({}));
}

#[test]
fn too_short_a_bound_is_not_passed_off_as_the_answer() {
    let outcome = run("programs/two_calls.toy -a live-variables --solver bounded-call-strings --depth 1 --format json");
    assert!(outcome.err.contains("leaves out the paths"));
    assert_eq!(outcome.json()["results"][0]["guarantee"], "partial");
    let sufficient = run("programs/two_calls.toy -a live-variables --solver bounded-call-strings --format json").json();
    assert_eq!(
        [&sufficient["results"][0]["depth"], &sufficient["results"][0]["guarantee"]],
        [&json!(12), &json!("exact")]
    );
}

#[test]
fn a_call_goes_to_the_procedures_that_its_variable_holds_there() {
    let at = |id, side| run("programs/handlers.toy -a value-sets --format json").value(id, side);
    assert_eq!(at("first", "out"), json!({"size": [5]}));
    assert_eq!(at("done", "in"), json!({"size": [4, 5]}));
    assert_eq!(at("unused", "in"), json!(null));
    let stuck = run_on("f := 1; c: f(); g := &p\np() {}", "- -a live-variables --format json");
    assert!(stuck.err.contains("<stdin>:1: the call `f()` can hold no procedure"));
    assert_eq!(stuck.value("c", "out"), json!(null));
}

#[test]
fn diff_reports_a_loss_of_precision() {
    let outcome = run(
        "diff programs/recursive_available.toy -a available-expressions --against call-strings --depth 0 --format json",
    );
    assert_eq!(outcome.status, 1);
    let differences = &outcome.json()["comparisons"][0]["differences"];
    assert_eq!(
        [&differences[1]["id"], &differences[1]["only_left"], &differences[1]["verdict"]],
        [&json!("n1"), &json!(["a*b"]), &json!("left-more-precise")]
    );
    let all = run("diff --all programs/swapped.toy -a constants --format json").json();
    let paths = all["solvers"].as_array().unwrap().iter().find(|row| row["solver"] == "paths").unwrap();
    assert_eq!(paths["verdict"], "right-more-precise");
}

#[test]
fn summaries_and_contexts_can_be_shown() {
    let report =
        run("programs/two_calls.toy -a linear-constants --show summaries --procedure scale --format json").json();
    assert_eq!(
        report["results"][0]["summaries"][0]["function"]["formulas"]["scale.<result>"],
        "2*scale.<argument 1>+1"
    );
    let report = run("programs/two_calls.toy -a constants --show contexts --at twice.entry --format json").json();
    let contexts = report["results"][0]["contexts"].as_array().unwrap().iter();
    let found: Vec<_> = contexts.map(|context| json!([context["call_string"], context["nodes"][0]["in"]])).collect();
    assert_eq!(json!(found), json!([[["3:3", "8:19"], {"twice.n": 10}], [["4:3", "8:19"], {"twice.n": 20, "x": 21}]]));
}

#[test]
fn the_interpreter_runs_within_its_bounds() {
    assert_eq!(run_on("84\n 36", "run programs/gcd.toy").ok(), "12\n");
    assert_eq!(run_on("0 1", "run programs/gcd.toy").ok(), "0\n");
    assert_eq!(
        run_on("r := f(5); print r\nf(n) { var t; if (n < 2) return 1; t := f(n - 1); return n * t }", "run -").ok(),
        "120\n"
    );
    run_on("84 x", "run programs/gcd.toy").fails(2, &["gcd.toy:3", "needs a 64-bit integer"]);
    run_on("print 1 / 0", "run -").fails(2, &["division by zero"]);
    run_on("L: goto L", "run - --limit 1000").fails(3, &["1000 steps"]);
    run_on("main() { main() }", "run -").fails(3, &["the stack is full"]);
}

#[test]
fn check_reports_a_toy_programs_unwritten_variable_once() {
    let outcome = run_on("if (?) x := 1\ny := x + 1\nprint x, y\nz := f()\nprint z\nf() { }", "check - --format json");
    assert_eq!(outcome.status, 1);
    assert_eq!(outcome.findings(), [(2, "uninitialized".to_owned()), (5, "uninitialized".to_owned())]);
    assert_eq!(run("check programs/gcd.toy").ok(), "No findings.\nChecked 3 procedures. --all runs 7 more checkers.\n");
}

#[test]
fn check_covers_a_toy_procedure_that_nothing_calls() {
    let program = "main() { g := 1 }\nunused(n) { var x; print g, n;\nprint x }";
    assert_eq!(run_on(program, "check - --format json").findings(), [(3, "uninitialized".to_owned())]);
}
