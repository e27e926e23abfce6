//! Large programs give the right answer. How fast is for `bench/` to say.

use serde_json::json;

use crate::run_on;

#[test]
fn a_chain_of_10_000_calls() {
    let chain: String = (0..10_000).map(|index| format!("p{index}() {{ x := x + 1; p{}() }}\n", index + 1)).collect();
    let program = format!("main() {{ x := 0; p0(); done: print x }}\n{chain}p10000() {{ last: y := x * 2 }}");
    let report = run_on(program.clone(), "- --at done --format json").json();
    let before: Vec<_> = report["results"].as_array().unwrap().iter().map(|result| &result["nodes"][0]["in"]).collect();
    assert_eq!(json!(before), json!([["x@10001:11", "y@last"], ["x*2"], ["x"], [], {"x": 10_000, "y": 20_000}]));
    run_on(program, "diff - -a live-variables,taint").ok();
}

#[test]
fn a_procedure_of_100_000_statements() {
    let program = format!("x := 0\n{}", "x := x + 1\n".repeat(100_000));
    let at_exit = |analysis| {
        run_on(program.clone(), &format!("- -a {analysis} --at main.exit --format json")).value("main.exit", "in")
    };
    assert_eq!([at_exit("constants"), at_exit("reaching-definitions")], [json!({"x": 100_000}), json!(["x@100001:1"])]);
    run_on(program, "- --format html").fails(3, &["--procedure"]);
}

/// The last procedure has 2³⁰ entry values, so the tabulating solvers must take the facts a few at a time.
#[test]
fn exponentially_many_contexts() {
    let levels: String =
        (0..30).map(|i| format!("p{i}() {{ if (?) p{0}() else {{ g{i} := 1; p{0}() }} }}\n", i + 1)).collect();
    let program = format!("main() {{ p0() }}\n{levels}p30() {{ }}");
    for solver in ["call-strings", "functional"] {
        run_on(program.clone(), &format!("diff - -a reaching-definitions --against {solver}")).ok();
    }
}

#[test]
fn a_path_through_exponentially_many_calls_steps_over_them() {
    let levels: String = (0..60).map(|i| format!("p{i}() {{ p{0}(); p{0}() }}\n", i + 1)).collect();
    let program = format!("main() {{ read x; p0(); done: print x }}\n{levels}p60() {{ }}");
    let path = run_on(program, "why - -a taint --at done --fact x --format json").json()["path"].take();
    assert_eq!(
        path.as_array().unwrap().iter().map(|step| step["kind"].as_str().unwrap()).collect::<Vec<_>>(),
        ["step", "over", "step"]
    );
}

/// Two levels of many calls make too many call strings for `wide`, and few for `id`.
#[test]
fn a_value_domain_merges_only_the_contexts_that_would_explode() {
    let (outer, inner, body) = ("call middle; ".repeat(200), "call wide; ".repeat(200), "g := 1; ".repeat(100));
    let program = format!(
        "main() {{ {outer} a := id(2); b := id(3); done: skip }} middle() {{ {inner} }} wide() {{ {body} }} id(x) {{ return x }}"
    );
    let report = run_on(program, "- -a constants --at done --format json").json();
    assert_eq!(report["results"][0]["nodes"][0]["in"], serde_json::json!({"a": 2, "b": 3, "g": 1}));
    assert!(
        report["results"][0]["merged"] == 1 && report["warnings"][0].as_str().unwrap().contains("merges the contexts")
    );
}
