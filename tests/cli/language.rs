//! What rule files can say beyond a flow problem: queries, warnings, includes, branches, calls and other analyses.

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{Outcome, read, run, run_in, scratch};

fn with(program: &str, rules: &str) -> TempDir {
    scratch(&[(if program.contains("int main") { "p.c" } else { "p.toy" }, program), ("own.dl", rules)])
}

pub fn run_rules(program: &str, rules: &str, command: &str, flags: &str) -> Outcome {
    let directory = with(program, rules);
    let file = if directory.path().join("p.c").exists() { "p.c" } else { "p.toy" };
    run_in(&directory, &format!("{command} {file} --rules own.dl {flags}"))
}

/// Each row of the file's relations, as `Name column column`.
pub fn query(program: &str, rules: &str) -> Vec<String> {
    run_rules(program, rules, "", "--format json").rows()
}

#[test]
fn a_query_prints_in_the_sources_names_in_each_format() {
    let (program, rules) = (
        "a: x := -1; f(x)  \nf(n) { b: print n + x }",
        r#"@output struct Seen(Node, Proc, Var, Fact, i64, bool, Text);
           Seen(n, p, x, Def(x, n), -2, true, "=1,\"2\"") <- Reads(n, x), Prints(n, _), Belongs(n, p), Local(x, p);"#,
    );
    let report = run_rules(program, rules, "", "--format json").json();
    assert_eq!(report["relations"][0]["rows"], json!([["b", "f", "f.n", "f.n@b", -2, true, "=1,\"2\""]]));
    let text = run_rules(program, rules, "", "").ok();
    assert!(text.contains("Seen: 1 row") && text.contains("print n + x"), "{text}");
    let csv = run_rules(program, rules, "", "--format csv").ok();
    assert_eq!(csv.lines().nth(1), Some(r#"own,Seen,b,f,f.n,f.n@b,-2,true,"'=1,""2""""#));
    assert_eq!(run_rules(program, rules, "", "--format count").ok(), "1\n");
    assert_eq!(run_rules(program, rules, "", "--format count --at a").ok(), "0\n");
    run_rules(program, rules, "", "--format dot").fails(2, &["only relations"]);
}

#[test]
fn a_warning_needs_no_fact_and_only_reachable_ones_count() {
    let rules = r#"Warns(n, "prints") <- Prints(n, _);"#;
    assert_eq!(
        run_rules("x := 1\nprint x\nstop\nprint x", rules, "check", "--format json").findings(),
        [(2, "own".into())]
    );
}

#[test]
fn each_side_of_a_condition_says_what_it_assumes() {
    let rules = "@output struct Holds(Node, Expr, bool); @output struct Zero(Node, Var); @output struct Not(Node, Var);
        Holds(n, e, side) <- Assumes(n, e, side), IsVariable(e, _);
        Zero(n, x) <- AssumesZero(n, x); Not(n, x) <- AssumesNonzero(n, x);";
    assert_eq!(
        query("a: if (!x) skip; b: if (0 != y && z > 0) skip; c: if (?) skip", rules),
        [
            "Holds a/true x false",
            "Holds a/false x true",
            "Zero a/true x",
            "Not a/false x",
            "Not b/true y",
            "Not b/true z"
        ]
    );
}

#[test]
fn an_analysis_that_uses_branches_shows_the_same_nodes_and_gets_both_engines() {
    let rules = "Analysis(Forward, Must); Gens(n, Var(x)) <- AssumesNonzero(n, x); Invalidates(n, x) <- Writes(n, x);";
    let directory =
        with("read d; if (d == 0) { zero: skip } else { other: f() }; if (!d) stop; end: skip\nf() { }", rules);
    let outcome = |arguments: &str| run_in(&directory, &format!("p.toy --format json {arguments}"));
    let ids = |report: Value| crate::nodes(&report).iter().map(|node| node["id"].clone()).collect::<Vec<_>>();
    assert_eq!(ids(outcome("--rules own.dl").json()), ids(outcome("-a taint").json()));
    for (id, facts) in [("zero", json!([])), ("other", json!(["d"])), ("f.entry", json!(["d"])), ("end", json!(["d"]))]
    {
        assert_eq!(outcome("--rules own.dl").value(id, "in"), facts);
    }
    run_in(&directory, "diff p.toy --rules own.dl").ok();
    run_in(&directory, "facts p.toy --rules own.dl -o out").ok();
    assert_eq!(run_in(&directory, "out --format json").value("other", "in"), json!(["d"]));
}

#[test]
fn a_rule_reads_other_analyses_in_program_order() {
    let program = "a: x := 5; b: y := f(x); c: print y; d: x := 0\nf(n) { return n + 1 }";
    let rules = r#"@output struct Last(Node, Var, Node); @output struct Known(Node, Var, i64); @output struct Odd(Node);
        Last(n, x, d) <- Reads(n, x), Global(x), Before("reaching-definitions", n, Def(x, d)), !After("live-variables", n, Var(x));
        Known(n, x, c) <- Prints(n, _), Before("constants", n, Value(x, c)), Before("intervals.high", n, Value(x, c));
        Odd(n) <- Statement(n), Before("parity", n, Tag("odd", x)), After("parity", n, Tag("even", x));"#;
    assert_eq!(query(program, rules), ["Last b x a", "Last c y b/return", "Known c x 5", "Known c y 6", "Odd d"]);
}

#[test]
fn a_problem_can_stand_on_a_given_analysis_but_not_in_a_cycle() {
    let on = |other: &str| {
        format!("Analysis(Forward, May);\nGens(n, Tag(\"seen\", x)) <- Prints(n, _), Before(\"{other}\", n, Var(x));")
    };
    let files = [("p.toy", "read x; y := 1; print 0; end: skip"), ("base.dl", &read("rules/analyses/taint.dl")[..])];
    let directory = scratch(&[files[0], files[1], ("top.dl", &on("base")), ("a.dl", &on("b")), ("b.dl", &on("a"))]);
    let both = "p.toy --rules top.dl --rules base.dl -a top";
    assert_eq!(run_in(&directory, &format!("{both} --format json")).value("end", "in"), json!(["seen(x)"]));
    assert!(run_in(&directory, &format!("diff {both}")).ok().contains("base: datalog and call-strings agree"));
    run_in(&directory, "p.toy --rules a.dl --rules b.dl").fails(2, &["cycle", "`a` -> `b` -> `a`", ".dl:2:"]);
    run_in(&directory, "p.toy --rules top.dl").fails(2, &["top.dl:2:", "no analysis `base`"]);
}

#[test]
fn only_the_rows_that_a_rule_can_use_are_built() {
    // Reaching definitions has 200 million rows here.
    let program = (0..20_000).map(|at| format!("if (?) x := {at}\n")).collect::<String>() + "y := 1; print y";
    let rules = r#"@output struct Def1(Node); Def1(d) <- Prints(n, _), Reads(n, x), Before("reaching-definitions", n, Def(x, d));"#;
    assert_eq!(run_rules(&program, rules, "", "--format json --max-memory 1500").rows(), ["Def1 20001:1"]);
}

#[test]
fn an_included_file_is_found_beside_its_includer_and_an_edit_rebuilds() {
    let directory = with("read x; y := x; z := 1; end: skip", r#"Analysis(Forward, May); Include("lib/source.dl");"#);
    std::fs::create_dir(directory.path().join("lib")).unwrap();
    let write = |name: &str, text: &str| std::fs::write(directory.path().join("lib").join(name), text).unwrap();
    let outcome = || run_in(&directory, "p.toy --rules own.dl --format json");
    write("source.dl", r#"Include("computed.dl"); Include("computed.dl"); Gens(n, Var(x)) <- Inputs(n, x);"#);
    assert_eq!(outcome().value("end", "in"), json!(["x", "y"]));
    write("computed.dl", "Gens(n, Var(x)) <- AssignsNumber(n, x, _);");
    assert_eq!(outcome().value("end", "in"), json!(["x", "z"]));
    write("computed.dl", "\nGens(n, x) <- Writes(n, x);");
    outcome().fails(2, &["computed.dl:2:9", "expected `Fact`, found `Var`"]);
    write("computed.dl", r#"Include("../own.dl");"#);
    outcome().fails(2, &["computed.dl:1:9", "own.dl includes itself"]);
    write("computed.dl", r#"Include("missing.dl");"#);
    outcome().fails(2, &["computed.dl:1:9", "no file `missing.dl`"]);
}

#[test]
fn a_wrong_file_is_told_its_real_mistake() {
    for (rules, fragments) in [
        (r#"Extends("taint"); Extends("live-variables");"#, ["own.dl:1:19", "extend only one"]),
        (r#"Extends("taint"); Analysis(Forward, May);"#, ["own.dl:1:19", "cannot both"]),
        ("Analysis(Forward, May); Analysis(Backward, May);", ["own.dl:1:25", "a second `Analysis`"]),
        ("Analysis(Forward, Maybe);", ["own.dl:1:19", "did you mean `May`?"]),
        ("Gens(n, Var(x)) <- Writes(n, x);", ["own.dl:1:1", "`Analysis(Forward, May);`"]),
        ("struct Unused(Node);", ["own.dl:1:1", "`@output`"]),
        ("Analysis(Forward, May); Gens(n, Foo(x)) <- Writes(n, x);", ["own.dl:1:33", "not a kind of fact"]),
        ("Analysis(Forward, May); Gens(n, f) <- Frees(n, f), (f > 1);", ["own.dl:1:", "`Fact`"]),
        (r#"Warns(n, "") <- Before(name, n, _), NodeName(n, name);"#, ["own.dl:1:24", "named in quotes"]),
        (r#"Warns(n, "") <- Before("slice", n, _);"#, ["own.dl:1:24", "has no facts"]),
        ("@output struct Chosen(Node); Chosen(n) <- Criterion(n);", ["needs a node", "--criterion"]),
    ] {
        let outcome = run_rules("print x", rules, "", "");
        assert!(!outcome.err.contains("helper::") && !outcome.err.contains("runtime::"), "{}", outcome.err);
        outcome.fails(2, &fragments);
    }
}

#[test]
fn a_backward_checker_is_tested_before_the_node_in_program_order() {
    let rules = r#"Analysis(Backward, May); Gens(n, Var(x)) <- Reads(n, x); Invalidates(n, x) <- Overwrites(n, x);
        Reports(n, Var(x), "live") <- Statement(n), Global(x), !Entry(_, n);"#;
    let report = run_rules("x := 1\nprint x", rules, "check", "--format json").json();
    let lines: Vec<_> = report["findings"].as_array().unwrap().iter().map(|it| &it["line"]).collect();
    assert_eq!(lines, [2]);
}

#[test]
fn a_stored_files_own_relations_keep_names_that_the_schema_also_has() {
    let stored = "programs/login.toy --rules tests/stored/format-1/own_names.dl --format json";
    assert_eq!(["in", "out"].map(|side| run(stored).value("done", side)), [json!([]), json!(["password"])]);
}

const FILES: &str = "#include <stdio.h>
void log_to(FILE *, int *);
int main(int argc, char **argv) {
  FILE *f; int n = 0;
  if (!(f = fopen(argv[1], \"r\"))) return 1;
  switch (argc) { case 0: log_to(f, &n); break; default: puts(argv[0]); }
  if ((long)f == 0) printf(\"%d\", n);
}";

#[test]
#[ignore = "needs clang"]
fn rules_see_cs_calls_by_name_and_its_branches() {
    let rules = r#"struct Line(Node, i64); Line(n, line) <- Position(n, _, line, _);
        @output struct Opened(Var); Opened(x) <- Invokes(call, "fopen"), Receives(_, x, call), Variable(x);
        @output struct Given(i64, Expr); Given(at, e) <- Invokes(n, "log_to"), Passes(n, at, e), IsVariable(e, _);
        @output struct Lent(Var); Lent(x) <- Invokes(n, "log_to"), PassesPointerTo(n, 1, x);
        @output struct Null(i64, Var); Null(line, x) <- AssumesZero(n, x), Variable(x), Line(n, line);
        @output struct Output(i64); Output(line) <- Prints(n, _), Line(n, line);
        @output struct Held(Var); Held(x) <- VarName(p, "main.f"), PointsTo(p, x);"#;
    assert_eq!(
        query(FILES, rules),
        [
            "Opened main.f",
            "Given 0 main.f",
            "Lent main.n",
            "Null 5 main.f",
            "Null 6 main.argc",
            "Null 7 main.f",
            "Output 6",
            "Output 7",
            "Held <fopen>"
        ]
    );
    let outcome = run_rules(FILES, r#"Warns(n, "opens") <- Invokes(n, "fopn");"#, "check", "");
    assert!(outcome.err.contains("own.dl:1") && outcome.err.contains("did you mean `fopen`?"), "{}", outcome.err);
    let directory = with(FILES, "");
    run_in(&directory, "facts p.c -o out").ok();
    assert!(read(directory.path().join("out/PointsTo.facts")).contains("main.f\t<fopen>\n"));
}
