//! Bad input gets its file, line and cause, and a hint in the user's terms.

use crate::{run, run_in, run_on, scratch};

#[test]
fn mistakes_in_toy_programs() {
    for (program, fragments) in [
        ("skip\nx := 1 +\n", ["<stdin>:2:9", "expected a value"]),
        ("x := 1 y := 2", ["1:8", "put `;` or a line end"]),
        ("whlie x < 1 do skip", ["1:7", "did you mean `while`?"]),
        ("if x := 1 then skip", ["1:6", "compares with `==`"]),
        ("x := y = 1", ["1:8", "compares only in a condition"]),
        ("main() { call fo; } foo() {}", ["no procedure `fo`", "did you mean `foo`?"]),
        ("goto L2\nL1: skip", ["no label `L2`", "did you mean `L1`?"]),
        ("goto L\np() { L: skip }", ["no label `L` in `main`", "stays within its procedure"]),
        ("f(1, 2)\nf(a) {}", ["takes 1 argument", "defined as `f(a)`"]),
        ("L: skip\nL: skip", ["2:1", "already used on line 1"]),
        ("main() {}\nmain() {}", ["2:1", "already defined on line 1"]),
        ("main(a) { var a }", ["1:15", "already a local"]),
        ("main() {}\nskip", ["2:1", "outside any procedure"]),
        ("p() {}", ["1:1", "no `main`"]),
        ("x := 9223372036854775808", ["1:6", "does not fit in 64 bits"]),
        ("main() {\n if (x { skip }\n}", ["2:5", "`(` is not closed"]),
        ("skip /* and", ["1:6", "never ends"]),
        ("x := y²", ["1:7", "found `²`"]),
        ("\u{1b}[1mx := 1", ["1:1", "colour code"]),
        ("// nothing", ["1:1", "empty"]),
    ] {
        run_on(program, "-").fails(2, &fragments);
    }
}

#[test]
fn mistakes_in_arguments() {
    for (arguments, fragment) in [
        ("programs/gcd.toy -a live-varables", "did you mean `live-variables`?"),
        ("programs/gcd.toy --at agian", "did you mean `again`?"),
        ("programs/gcd.toy --procedure gdc", "did you mean `gcd`?"),
        ("programs/gdc.toy", "did you mean `programs/gcd.toy`?"),
        ("programs/gcd.toy -a constants --solver datalog", "these can: call-strings"),
        ("programs/gcd.toy --solver symbolic --depth 1", "has no depth"),
        ("programs/gcd.toy --solver paths --show summaries", "these have: datalog"),
        ("programs/gcd.toy programs/login.toy", "read alone"),
        ("why programs/gcd.toy -a slice --criterion done --at done --fact g", "`--row 'Slice(Node)'`"),
        ("why programs/gcd.toy -a constants --row 'Slice(done)'", "has no rules"),
        ("why programs/gcd.toy -a taint --row 'Gen(done, a)'", "did you mean `Gens`?"),
        ("why programs/gcd.toy -a taint --row 'Gens(done)'", "`Gens(Node, Fact)`"),
        ("why programs/gcd.toy -a taint --row 'Gens(dome, a)'", "did you mean `done`?"),
        ("why programs/gcd.toy -a taint --fact a", "--at"),
        ("- --watch", "standard input"),
        ("programs/gcd.toy --input Secret=a.tsv", "no rule file declares"),
        ("why programs/gcd.toy -a available-expressions --at again --fact 'x+y'", "no fact `x+y`"),
    ] {
        run(arguments).fails(2, &[fragment]);
    }
}

#[test]
fn nesting_and_expressions_past_the_limits_are_refused() {
    let huge = 50_000;
    for program in [format!("x := {}1{}", "(".repeat(huge), ")".repeat(huge)), "if x ".repeat(huge) + "skip"] {
        run_on(program, "-").fails(2, &["nested more than 1000 levels"]);
    }
    for program in [format!("x := {}1", "-".repeat(huge)), format!("x := a{}", "+a".repeat(huge))] {
        run_on(program, "-").fails(2, &["more than 1000 operators"]);
    }
    let at_the_limit = format!("a := 0; x := {}a{}", "(".repeat(999), "+1)".repeat(999));
    assert_eq!(run_on(at_the_limit, "- -a constants --at main.exit --format json").value("main.exit", "in")["x"], 999);
}

#[test]
fn a_limit_leaves_no_output_behind() {
    let directory = scratch(&[("p.toy", &crate::read("programs/countdown.toy")), ("out.txt", "before")]);
    run_in(&directory, "p.toy --limit 5 -o out.txt").fails(3, &["limit of 5 steps"]);
    run_in(&directory, "p.toy -a constants --solver paths --limit 9999999999 --max-memory 100 -o out.txt")
        .fails(3, &["100 MB"]);
    run_in(&directory, "p.toy -o p.toy").fails(2, &["overwrite the input"]);
    assert_eq!(crate::read(directory.path().join("out.txt")), "before");
    assert_eq!(directory.path().read_dir().unwrap().count(), 2);
}
