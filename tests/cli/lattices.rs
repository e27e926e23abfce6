//! Lattice files that learn from branches, are made of others, and are held against arithmetic.

use serde_json::json;

use crate::{Outcome, language::run_rules, run_in, scratch};

const SIGNS: &str = r#"Element("neg"); Element("zero"); Element("pos");
    Abstracts(c, if c < 0 { "neg" } else if c == 0 { "zero" } else { "pos" }) <- Literal(c);
    Computes("+", "zero", a, a) <- Element(a); Computes("-", "zero", "pos", "neg");"#;

fn made_of_signs(program: &str, rules: &str, flags: &str) -> Outcome {
    let directory = scratch(&[("p.toy", program), ("sign.dl", SIGNS), ("own.dl", rules)]);
    run_in(&directory, &format!("{flags} p.toy --rules own.dl --rules sign.dl -a own --format json"))
}

#[test]
fn conditions_narrow_only_a_lattice_that_says_so() {
    let program = "read x, y; if (x > 0 && y >= x) { a: skip; if (!x) { b: skip } } else if (-5 > x) { c: skip } else { d: skip }";
    let at = |rules: &str, id| run_rules(program, rules, "", "--format json").value(id, "in");
    let learning = format!("{SIGNS} LearnsFromBranches();");
    assert_eq!(
        ["a", "b", "c", "d"].map(|id| at(&learning, id)),
        [json!({"x": "pos", "y": "pos"}), json!(null), json!({"x": "neg"}), json!({})]
    );
    assert_eq!(at(SIGNS, "b"), json!({}));
}

#[test]
#[ignore = "needs clang"]
fn so_they_do_in_c() {
    let program = "int main(int n, char **all) {\nunsigned u = n; long w = n;\nif (w < 0L)\nreturn 1;\nif (u > 7u)\nreturn 2;\nif (n == 0)\nreturn 3;\n}";
    let at = |id| run_rules(program, &format!("{SIGNS} LearnsFromBranches();"), "", "--format json").value(id, "in");
    assert_eq!(["4:1", "6:1", "8:1"].map(at), [json!({"main.w": "neg"}), json!({}), json!({"main.n": "zero"})]);
}

#[test]
fn a_lattice_can_be_a_product_or_the_sets_of_another() {
    let program =
        "if (?) { x := 0; y := 2; z := 1 } else { x := 3; y := 4; z := -1; if (?) z := 0 }; w := 0 - x; end: skip";
    let value = |rules| made_of_signs(program, rules, "").value("end", "in");
    assert_eq!(value(r#"ProductOf("sign", "parity");"#), json!({"y": "(pos,even)"}));
    assert_eq!(value(r#"SetsOf("sign");"#), json!({"x": ["pos", "zero"], "y": ["pos"]}));
    assert_eq!(value(r#"ProductOf("signs", "parity");"#)["x"], "({0,+},?)");
    made_of_signs(program, r#"SetsOf("sign");"#, "diff").ok();
    made_of_signs(program, r#"SetsOf("taint");"#, "").fails(2, &["own.dl:1:1", "not a finite lattice"]);
    made_of_signs(program, r#"ProductOf("own", "sign");"#, "").fails(2, &["cycle"]);
}

#[test]
fn diff_names_a_row_that_is_false_of_arithmetic() {
    let false_rows = |more: &str, flags: &str| {
        let outcome = run_rules("print 1", &format!("{SIGNS} {more}"), "diff", &format!("--format json {flags}"));
        let (status, rows) = (outcome.status, outcome.json()["checks"][1]["differences"].take());
        assert_eq!(status == 0, rows == json!([]));
        rows
    };
    assert_eq!(false_rows("", ""), json!([]));
    assert_eq!(
        false_rows(r#"Computes("-", "pos", "pos", "pos");"#, ""),
        json!([{"row": r#"Computes("-", "pos", "pos", "pos")"#, "reason": "1 - 1 is 0, which is `zero`"}])
    );
    let textbook = r#"Computes("+", "pos", "pos", "pos");"#;
    assert!(false_rows(textbook, "")[0]["reason"].as_str().unwrap().contains("wrap around"));
    assert_eq!(false_rows(textbook, "--integers unbounded"), json!([]));
    assert_eq!(false_rows(r#"Converts("pos", "pos");"#, "")[0]["row"], r#"Converts("pos", "pos")"#);
}
