//! Value domains: those that follow branches, those that a rule file lists, and their explanations.

use serde_json::{Value, json};

use crate::{run, run_in, run_on, scratch};

fn at_end(program: &str, arguments: &str) -> Value {
    run_on(program, &format!("- {arguments} --format json")).value("end", "in")
}

fn between(low: impl Into<Value>, high: impl Into<Value>) -> Value {
    json!({"low": low.into(), "high": high.into()})
}

#[test]
fn a_side_that_cannot_be_taken_is_unreachable() {
    let program = "x := 1; while (?) { if (x != 1) { never: x := f(x) } }; end: skip\nf(n) { return n + 1 }";
    assert_eq!(at_end(program, "-a constants"), json!({}));
    assert_eq!(at_end(program, "-a conditional-constants"), json!({"x": 1}));
    for id in ["never", "f.entry"] {
        assert_eq!(run_on(program, "- -a conditional-constants --format json").value(id, "in"), Value::Null);
    }
}

#[test]
fn intervals_are_widened_and_then_narrowed() {
    let loops = "i := 0; while (i < 10) i := i + 1; j := 0; while (j < i) { end: j := j + 2 }";
    assert_eq!(at_end(loops, "-a intervals"), json!({"i": between(10, 10), "j": between(0, 9)}));
    let recursion = "f(0)\nf(n) { if (n < 100) { end: f(n + 1) } }";
    for depth in 0..3 {
        assert_eq!(at_end(recursion, &format!("-a intervals --depth {depth}")), json!({"f.n": between(0, 99)}));
    }
}

#[test]
fn unbounded_integers_do_not_wrap() {
    let program = "x := 42 + 87; i := 0; while (?) i := i + 1; end: skip";
    assert_eq!(at_end(program, "-a signs")["x"], json!(["-", "+"]));
    assert_eq!(at_end(program, "-a signs --integers unbounded"), json!({"i": ["0", "+"], "x": ["+"]}));
    assert_eq!(at_end(program, "-a intervals")["i"], Value::Null);
    assert_eq!(at_end(program, "-a intervals --integers unbounded")["i"], between(0, Value::Null));
    for analysis in ["constants", "linear-constants", "value-sets"] {
        let program = "x := 9223372036854775807; y := x + 1; end: skip";
        assert_eq!(at_end(program, &format!("-a {analysis} --integers unbounded"))["y"], Value::Null);
    }
    run("tests/c/ir/sample-19.ll -a signs --integers unbounded").fails(2, &["only to toy programs"]);
}

#[test]
fn odd_plus_odd_is_even() {
    let program = "read r; a := f(3, 5); b := 2 * r + 1; c := r + 1; end: skip\nf(m, n) { return m + n }";
    assert_eq!(at_end(program, "-a parity"), json!({"a": "even", "b": "odd"}));
}

#[test]
fn a_rule_files_lattice_joins_as_it_says_and_is_checked() {
    let outcome = |rules: &str| {
        let program = "if (?) x := 0 else x := 5; if (?) y := 0 else y := -1; z := x * x; end: skip";
        run_in(&scratch(&[("p.toy", program), ("own.dl", rules)]), "p.toy --rules own.dl --format json")
    };
    let signs = r#"Element(e) <- for e in ["zero", "positive", "natural"]; Join("zero", "positive", "natural");
        Abstracts(0, "zero"); Abstracts(c, "positive") <- Literal(c), (c > 0); Computes("*", "natural", "natural", "natural");"#;
    assert_eq!(outcome(signs).value("end", "in"), json!({"x": "natural", "z": "natural"}));
    for (more, message) in [
        (r#"Element("other"); Join("zero", "positive", "other");"#, "no one element is the least"),
        (r#"Computes("+", "zero", "one", "zero");"#, "`one` is not an `Element`"),
        (r#"Computes("plus", "zero", "zero", "zero");"#, "not a binary operator"),
        (r#"Element("other"); Computes("*", "zero", "zero", "other");"#, "not monotone"),
        ("Analysis(Forward, May);", "a value domain cannot"),
    ] {
        outcome(&format!("{signs}\n{more}")).fails(2, &["own.dl:", message]);
    }
}

#[test]
fn why_shows_where_a_value_came_from_or_the_two_paths_that_lost_it() {
    let program =
        "1: a := 2; 2: other := 9; 3: x := f(a); if (?) { 4: y := x } else { 5: y := 0 }; 6: z := y; end: skip
        f(n) { 7: return n + 1 }";
    let why = |fact| run_on(program, &format!("why - -a constants --at end --fact {fact} --format json")).json();
    let ids = |path: &Value| {
        path.as_array().unwrap().iter().map(|it| it["id"].as_str().unwrap()).collect::<Vec<_>>().join(" ")
    };
    assert_eq!((&why("x")["fact"], ids(&why("x")["path"])), (&json!("x=3"), "1 3 f.entry 7 3 end".to_owned()));
    assert_eq!([why("x=3"), why("x=4"), why("z")].map(|it| it["holds"] == true), [true, false, false]);
    let mut paths = ["path", "other_path"].map(|key| ids(&why("z")[key]));
    paths.sort();
    assert_eq!(paths, ["1 3 f.entry 7 3 4 6 6 end", "5 6 6 end"]);
}
