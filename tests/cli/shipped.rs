//! The shipped rule files about control flow and optimization, on programs small enough to work out from the definitions.

use serde_json::json;

use crate::{run_in, run_on, scratch};

#[test]
fn a_variable_that_only_feeds_itself_is_not_strongly_live() {
    let program = "start: skip; while (i < 9) { i := i + 1; faint := f(faint) }; y := f(x); print y\nf(n) { return n }";
    let at = |analysis| run_on(program, &format!("- -a {analysis} --format json")).value("start", "in");
    assert_eq!((at("live-variables"), at("strongly-live-variables")), (json!(["faint", "i", "x"]), json!(["i", "x"])));
}

#[test]
fn a_copy_ends_where_either_variable_changes() {
    let program = "a := x; b := y; c := z; if (?) f(); b := 1; end: skip\nf() { x := 0 }";
    assert_eq!(run_on(program, "- -a copy-propagation --format json").value("end", "in"), json!(["(c,z)"]));
}

#[test]
fn dominance_stays_within_a_procedure_and_in_source_order() {
    let program = "main() { z: f(); y: while (?) { x: if (?) { w: skip } }; v: f() }  f() { u: if (?) { t: f() } }";
    let at = |analysis, id, side| run_on(program, &format!("- -a {analysis} --format json")).value(id, side);
    assert_eq!(at("dominators", "w", "in"), json!(["@main.entry", "@z", "@y", "@x"]));
    assert_eq!(at("dominators", "f.exit", "in"), json!(["@f.entry", "@u"]));
    assert_eq!(at("post-dominators", "x", "out"), json!(["@y", "@v", "@main.exit"]));
    assert_eq!(at("post-dominators", "u", "out"), json!(["@f.exit"]));
    let controls = ["y", "w", "v"].map(|id| at("control-dependence", id, "in"));
    assert_eq!(controls, [json!(["@y"]), json!(["@x"]), json!([])]);
}

#[test]
fn mod_ref_sums_up_callees_without_their_locals() {
    let program = "c: f(1)\nf(n) { var t; t := a; g() }  g() { b := 1; if (?) f(2) }";
    let at = |side| run_on(program, "- -a mod-ref --format json").value("c", side);
    assert_eq!((at("in"), at("out")), (json!(["ref(a)"]), json!(["mod(b)"])));
}

#[test]
fn a_slice_keeps_to_the_calls_and_the_input_that_matter() {
    let slice =
        |program| run_on(program, "- -a slice --criterion end --format json").rows().join(",").replace("Slice ", "");
    let sums =
        "1: read n; 2: s := 0; 3: p := 1; 4: while (n > 0) { 5: s := add(s, n); 6: p := add(p, p); 7: n := n - 1 }
        end: print s\nadd(a, b) { 8: return a + b }";
    assert_eq!(slice(sums), "1,2,4,5,7,end,8");
    assert_eq!(slice("1: read x; 2: read x; 3: read y; end: print x"), "1,2,end");
    assert_eq!(slice("1: f(); end: print x\nf() { 2: y := 1; 3: if (z) { 4: stop } }"), "1,end,3,4");
    assert_eq!(slice("x := 1; stop; end: print x"), "");
}

#[test]
fn code_motion_is_lazy_and_safe() {
    let motion = |program| run_on(program, "- -a lazy-code-motion --format json").rows();
    assert_eq!(
        motion("if (?) { x := a + b } else { 1: skip }; 2: skip; 3: y := a + b"),
        ["Insert 1 2 a+b", "Replace 3 a+b"]
    );
    assert_eq!(motion("1: skip; 2: y := a * b; if (?) goto 2"), ["Insert 1 2 a*b", "Replace 2 a*b"]);
    // A loop that may not run at all keeps its invariant.
    assert_eq!(motion("while (?) y := a * b"), [""; 0]);
}

#[test]
fn dead_store_runs_only_when_asked() {
    let program = "x := 1\nx := 2\ny := 3\nf()\nf() { print x }";
    assert_eq!(run_on(program, "check - --format json").findings(), []);
    let findings = run_on(program, "check - -a dead-store --format json").findings();
    assert_eq!(findings, [1, 3].map(|line| (line, "dead-store".to_owned())));
}

#[test]
#[ignore = "needs clang"]
fn they_run_on_c() {
    let source = "#include <stdio.h>
int calls; volatile int port;
static void twice(int n, int *out) { calls++;
  *out = 2 * n; }
int main(int argc, char **argv) {
  int a = 1,
      b = 2,
      r;
  if (argc > 1)
    twice(a, &r);
  else r = 0;
  b = argc;
  const int on = 1; port = on;
  printf(\"%d\", r);
  return b + calls;
}";
    let directory = scratch(&[("p.c", source)]);
    let outcome = |arguments: &str| run_in(&directory, &format!("{arguments} p.c --format json"));
    let rows = outcome("-a slice --criterion 14").rows();
    let lines: Vec<_> = rows.iter().map(|row| row.split([' ', ':']).nth(1).unwrap()).collect();
    assert_eq!(lines, ["4", "6", "9", "10", "11", "14"]);
    assert_eq!(outcome("check -a dead-store").findings(), [(7, "dead-store".to_owned())]);
    assert_eq!(outcome("-a mod-ref").value("twice.entry", "out"), json!(["mod(calls)", "mod(main.r)"]));
    assert_eq!(outcome("-a control-dependence").value("10:5", "in"), json!(["@9:12"]));
    assert_eq!(outcome("-a copy-propagation").value("14:3", "in"), json!(["(main.b,main.argc)"]));
    assert_eq!(outcome("-a parity").value("14:3", "in")["main.r"], "even");
    assert_eq!(outcome("-a intervals").value("14:3", "in")["main.r"], json!({"low": 0, "high": 2}));
    assert_eq!(outcome("diff").status, 0);
}
