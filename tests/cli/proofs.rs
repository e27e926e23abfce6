//! `why` on rows, and on what rules show.

use serde_json::Value;

use crate::{language::run_rules, run_on};

const PROGRAM: &str = "a: read x\nb: y := x + z\nc: print y";
const RULES: &str = r#"@output struct Wide(Node, i64);
    struct Quiet(Node);
    Quiet(n) <- Writes(n, _), !Inputs(n, _);
    Wide(n, k) <- Quiet(n), agg k = count() in Reads(n, _), k > 1, Before("taint", n, Var(_));"#;

/// Each step as its depth, kind and text.
fn steps(answer: &Value) -> Vec<String> {
    let step =
        |it: &Value| format!("{} {} {}", it["depth"], it["kind"].as_str().unwrap(), it["text"].as_str().unwrap());
    answer["proof"].as_array().into_iter().flatten().map(step).collect()
}

fn why(row: &str) -> Value {
    run_rules(PROGRAM, RULES, "why", &format!("--row '{row}' --format json")).json()
}

#[test]
fn a_row_is_proved_down_to_source_lines() {
    let answer = why("Wide(b, _)");
    assert_eq!(
        steps(&answer),
        [
            "0 derived Wide(b, 2)",
            "1 derived Quiet(b)",
            "2 program Writes(b, y)",
            "2 negation !Inputs(b, _)",
            "1 aggregate agg k: 2 = count() in Reads(b, _)",
            "2 program Reads(b, x)",
            "2 program Reads(b, z)",
            "1 condition 2 > 1",
            r#"1 lookup Before("taint", b, Var(_))"#,
        ]
    );
    assert!(
        answer["holds"] == true
            && answer["proof"][1]["rule"] == "own.dl:3"
            && answer["proof"][2]["source"]["line"] == 2
    );
}

#[test]
fn a_missing_row_is_explained_by_the_clause_that_fails() {
    assert_eq!(steps(&why("Wide(c, _)")), ["0 attempt Wide(c, _)", "1 failure Quiet(c)"]);
    assert_eq!(
        steps(&why("Quiet(a)")),
        ["0 attempt Quiet(a)", "1 program Writes(a, x)", "1 failure !Inputs(a, _)", "2 program Inputs(a, x)"]
    );
    assert_eq!(steps(&why("Wide(b, 3)"))[2], "1 failure agg k: 3 = count() in Reads(b, _)");
    assert_eq!(why("Reads(a, y)")["holds"], false);
}

#[test]
fn each_shipped_file_that_states_no_problem_is_explained() {
    let program = "main() { a: x := 1; b: if (?) { c: x := 2; d: f() }; e: print x }  f() { g := 1 }";
    for (question, holds, shown) in [
        ("-a control-dependence --at c --fact @b", true, "Tests(b, "),
        ("-a control-dependence --at e --fact @b", false, "!After"),
        ("-a mod-ref --at d --out --fact 'mod(g)'", true, "g := 1"),
        ("-a mod-ref --at d --out --fact 'mod(x)'", false, "Mods(f, x)"),
        ("-a use-def --at e --fact x@c", true, "x := 2"),
        ("-a use-def --at d --fact x@c", false, "ShowsHolding"),
        ("-a def-use --at a --out --fact x@e", true, "print x"),
        ("-a slice --criterion e --row 'Slice(b)'", true, "Criterion(e)"),
        ("-a taint --row 'Invalidates(a, x)'", true, "Overwrites(a, x)"),
    ] {
        let answer = run_on(program, &format!("why - {question} --format json")).json();
        assert!(answer["holds"] == holds && answer.to_string().contains(shown), "{question}: {answer:#}");
    }
}
