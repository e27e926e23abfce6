//! `check` against the truth: generated C programs, run on every input under an instrumented allocator.

use std::{collections::BTreeSet, fs, process::Command};

use fastrand::Rng;
use rayon::prelude::*;

/// A line and a rule.
type Faults = BTreeSet<(u64, String)>;

/// `P` and `Q` are pointers, `X` is a number, `F` a flag and `C` a condition. Each statement has a line of its own.
const STATEMENTS: [&str; 27] = [
    "P = make(0);",
    "P = make(Q);",
    "P = Q;",
    "P = 0;",
    "P = Q;\nQ = 0;",
    "if (P) P = AT(P)->next;",
    "if (P) AT(P)->value = 2;",
    "if (P) AT(P)->holders++;",
    "if (P && AT(P)->holders > 1) sum += GET(P->value);",
    "look(P);",
    "look(P);",
    "free(P);",
    "free(P);\nP = make(0);",
    "drop(P);\nF = 1;",
    "allocator.release(P);\nP = 0;",
    "drop_and_clear(&P);",
    "drop_all(P);\nP = 0;",
    "if (drop_if(P, C) < 0) P = 0;",
    "F = drop_if(P, C);",
    "if (P) let_go(P);",
    "X = 1;",
    "X = 1;\nF = 1;",
    "F = set_if(&X, C);",
    "if (F) sum += GET(X);",
    "if (C) sum += GET(X);",
    "F = C ? 1 : 0;",
    "if (C) return 0;",
];

fn statement(rng: &mut Rng, depth: usize) -> String {
    let block = |rng: &mut Rng| (0..rng.usize(1..3)).map(|_| statement(rng, depth + 1)).collect::<String>();
    let template = match rng.usize(0..10) {
        0..=2 if depth < 2 => format!("if (C) {{\n{}}} else {{\n{}}}", block(rng), block(rng)),
        3 if depth < 1 => {
            format!("for (int i = 0; i < 3; i++) if (i == {} || C) {{\n{}}}", rng.usize(0..4), block(rng))
        }
        _ => STATEMENTS[rng.usize(..STATEMENTS.len())].to_owned(),
    };
    let mut pick = |all: &[&'static str]| all[rng.usize(..all.len())];
    let pointers = ["p", "q", "r", "shared"];
    let conditions = ["a", "!a", "b", "c == d", "a && !b", "c + d > 1", "f", "!g", "p", "p != q", "b > c"];
    let names = [("P", pick(&pointers)), ("Q", pick(&pointers)), ("X", pick(&["x", "y"])), ("F", pick(&["f", "g"]))];
    let condition = format!("({})", pick(&conditions));
    let condition = if condition == "(p)" { "(p != 0)" } else { &condition };
    names.into_iter().chain([("C", condition)]).fold(template + "\n", |text, (name, value)| text.replace(name, value))
}

fn generate(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let body: String = (0..rng.usize(4..12)).map(|_| statement(&mut rng, 0)).collect();
    let start = "int main(void) {\nint a = bit(), b = bit(), c = bit(), d = bit(), f = 0, g = 0;\n\
                 DECLARE(x);\nDECLARE(y);\nstruct node *p = make(0), *q = make(0), *r = 0;\n";
    format!("{}{start}{body}return 0;\n}}\n", include_str!("prelude.c"))
}

/// The faults of all runs, and the findings.
fn try_seed(seed: u64) -> (Faults, Faults) {
    let (directory, clang) = (tempfile::tempdir().unwrap(), ["clang-14", "clang-19", "clang-22"][seed as usize % 3]);
    fs::write(directory.path().join("a.c"), generate(seed)).unwrap();
    let output = |command: &mut Command| {
        let output = command.current_dir(&directory).env("CLANG", clang).output().unwrap();
        assert!(output.stderr.is_empty(), "seed {seed}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    };
    output(Command::new(clang).args(["-w", "-DRUN", "a.c", "-o", "run"]));
    let log = output(&mut Command::new(directory.path().join("run")));
    let real =
        log.lines().filter_map(|row| row.split_once(' ')).map(|(line, rule)| (line.parse().unwrap(), rule.into()));
    let report = output(
        Command::new(env!("CARGO_BIN_EXE_ipdfa-datalog")).args(["check", "a.c", "--entry", "main", "--format", "json"]),
    );
    let report: serde_json::Value = serde_json::from_str(&report).unwrap();
    let findings = report["findings"].as_array().unwrap().iter();
    (real.collect(), findings.map(|it| (it["line"].as_u64().unwrap(), it["rule"].as_str().unwrap().into())).collect())
}

#[test]
#[ignore = "needs clang 14, 19 and 22"]
fn each_finding_happens_in_some_run_and_nearly_each_fault_is_found() {
    let outcomes: Vec<_> = crate::seeds(90).into_par_iter().map(|seed| (seed, try_seed(seed))).collect();
    let (mut faults, mut found, mut clean, mut false_findings) = (0, 0, 0, Vec::new());
    for (seed, (real, findings)) in &outcomes {
        (faults, found) = (faults + real.len(), found + real.intersection(findings).count());
        clean += usize::from(real.is_empty());
        false_findings.extend(findings.difference(real).map(|finding| (*seed, finding)));
        real.difference(findings).for_each(|fault| println!("seed {seed}: missed {fault:?}"));
    }
    println!("found {found} of {faults} faults; {clean} of {} programs have none", outcomes.len());
    if let Some((seed, _)) = false_findings.first() {
        let numbered: String =
            (1..).zip(generate(*seed).lines()).map(|(at, line)| format!("{at:3} {line}\n")).collect();
        panic!("no run has these: {false_findings:?}\n{numbered}");
    }
    assert!(clean > 0 && faults > 0 && found * 100 >= faults * 95);
}
