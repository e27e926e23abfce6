//! `check` against the truth: generated C programs, run on every input under an instrumented allocator.

use std::{collections::BTreeSet, fs, process::Command};

use fastrand::Rng;
use rayon::prelude::*;

/// A line and a rule.
type Faults = BTreeSet<(u64, String)>;

struct Family {
    prelude: &'static str,
    start: &'static str,
    /// `$P` and `$Q` are pointers, `$X` is a number, `$F` a flag and `$C` a condition. Each has a line of its own.
    statements: &'static [&'static str],
    flags: &'static [&'static str],
    /// What its programs must be seen to do.
    rules: &'static [&'static str],
}

const DEFAULT: Family = Family {
    prelude: include_str!("prelude.c"),
    start: "int main(void) {\nint a = bit(), b = bit(), c = bit(), d = bit(), f = 0, g = 0;\n\
            DECLARE(x);\nDECLARE(y);\nstruct node *p = make(0), *q = make(0), *r = 0;\n",
    statements: &STATEMENTS,
    flags: &[],
    rules: &["double-free", "uninitialized", "use-after-free"],
};

const FURTHER: Family = Family {
    prelude: include_str!("further.c"),
    start: "static int work(void) {\nint a = bit(), b = bit(), c = bit(), d = bit(), f = 0, g = 0, x = 1, y = 1;\n\
            LOCALS p = q = r = 0, spare = 0, in = 0;\n",
    statements: &[
        "$P = MADE(make());",
        "drop_all($P);\n$P = MADE(make());",
        "if (!$P) $P = MADE(make());\nsum += value_of(find($P, $C));",
        "free($P);\n$P = 0;",
        "drop_all($P);\n$P = 0;",
        "if ($P != $Q) { $P = $Q; $Q = 0; }",
        "if ($P && $P != $Q) { $P->next = $Q; $Q = 0; }",
        "if ($F) sum += AT($P)->value;",
        "if ($C) sum += value_of($P);",
        "spare = $C ? &x : MADE(malloc(4));\nif ($F || b) { free(spare); spare = 0; }",
        "if ($C) spare = table;",
        "if ($C) { free(spare); spare = 0; }",
        "if ($C) KEEP(&x);",
        "kept = 0;",
        "$X = width($C);",
        "if ($C) sum /= BY($X);",
        "$X = width($C);\nif ($F || $X) sum /= BY($X);",
        "$X = width($C);\nsum %= BY($X);",
        "in = MADE(open_log());",
        "hang_up(in);\nin = MADE(open_log());\nif ($C) hang_up(in);",
        "if (in) sum += fgetc(in);",
        "if (in) fclose(in);\nin = 0;",
        "if ($C) enter(&gates.left);\nif ($F) add();",
        "if ($C) pthread_mutex_lock(&gates.right);",
        "if ($C) pthread_mutex_unlock(&gates.right);\nif (a) pthread_mutex_unlock(&gates.right);",
        "add();",
        "$F = $C ? 1 : 0;",
        "if ($C) return 0;",
    ],
    flags: &["--all"],
    rules: &["division-by-zero", "invalid-free", "leak", "lock", "null-dereference", "resource", "stack-escape"],
};

const STATEMENTS: [&str; 27] = [
    "$P = make(0);",
    "$P = make($Q);",
    "$P = $Q;",
    "$P = 0;",
    "$P = $Q;\n$Q = 0;",
    "if ($P) $P = AT($P)->next;",
    "if ($P) AT($P)->value = 2;",
    "if ($P) AT($P)->holders++;",
    "if ($P && AT($P)->holders > 1) sum += GET($P->value);",
    "look($P);",
    "look($P);",
    "free($P);",
    "free($P);\n$P = make(0);",
    "drop($P);\n$F = 1;",
    "allocator.release($P);\n$P = 0;",
    "drop_and_clear(&$P);",
    "drop_all($P);\n$P = 0;",
    "if (drop_if($P, $C) < 0) $P = 0;",
    "$F = drop_if($P, $C);",
    "if ($P) let_go($P);",
    "$X = 1;",
    "$X = 1;\n$F = 1;",
    "$F = set_if(&$X, $C);",
    "if ($F) sum += GET($X);",
    "if ($C) sum += GET($X);",
    "$F = $C ? 1 : 0;",
    "if ($C) return 0;",
];

/// What is done to a program after it is generated. No line moves, and no fault comes or goes.
#[derive(Clone, Copy, Debug)]
enum Shape {
    Plain,
    /// Its functions get idle statements, and unrelated functions follow.
    Stretched,
    /// Each call of these helpers goes through three long wrappers.
    Chained,
}

/// The result, name, parameters and arguments of helpers of either family.
const HELPERS: [[&str; 4]; 9] = [
    ["void", "drop", "struct node *p", "p"],
    ["int", "drop_if", "struct node *p, int wanted", "p, wanted"],
    ["void", "drop_and_clear", "struct node **slot", "slot"],
    ["int", "set_if", "int *out, int wanted", "out, wanted"],
    ["void", "look", "struct node *p", "p"],
    ["void", "hang_up", "FILE *log", "log"],
    ["void", "enter", "pthread_mutex_t *gate", "gate"],
    ["int", "width", "int wanted", "wanted"],
    ["int", "value_of", "struct node *n", "n"],
];

fn shaped(family: &Family, body: &str, shape: Shape) -> String {
    let idle = format!("unsigned idle = sum;{} if (idle & 1) sum += 0;", " idle = idle * 3 + 1;".repeat(44));
    let (mut prelude, mut body, mut end) = (family.prelude.trim_end().to_owned(), body.to_owned(), String::new());
    match shape {
        Shape::Plain => {}
        Shape::Stretched => {
            let (start, helpers) = prelude.rsplit_once("#endif").unwrap();
            let stretch = |line: &str| {
                if line.starts_with("static") {
                    line.replacen(") {", &format!(") {{ {idle}"), 1)
                } else {
                    line.to_owned()
                }
            };
            prelude = format!("{start}#endif{}", helpers.split('\n').map(stretch).collect::<Vec<_>>().join("\n"));
            end = (0..100).map(|at| format!("int unrelated_{at}(int n) {{ {idle} return n + idle; }}\n")).collect();
        }
        Shape::Chained => {
            for [result, name, parameters, arguments] in
                HELPERS.iter().filter(|it| family.prelude.contains(&format!("{} {}(", it[0], it[1])))
            {
                let (mut inner, gives) = (name.to_string(), if *result == "void" { "" } else { "return" });
                for link in (0..3).map(|at| format!("{name}_{at}")) {
                    prelude +=
                        &format!(" static {result} {link}({parameters}) {{ {idle} {gives} {inner}({arguments}); }}");
                    inner = link;
                }
                body = body.replace(&format!("{name}("), &format!("{inner}("));
            }
        }
    }
    format!("{prelude}\n{}{body}return 0;\n}}\n{end}", family.start)
}

fn statement(family: &Family, rng: &mut Rng, depth: usize) -> String {
    let block = |rng: &mut Rng| (0..rng.usize(1..3)).map(|_| statement(family, rng, depth + 1)).collect::<String>();
    let template = match rng.usize(0..10) {
        0..=2 if depth < 2 => format!("if ($C) {{\n{}}} else {{\n{}}}", block(rng), block(rng)),
        3 if depth < 1 => {
            format!("for (int i = 0; i < 3; i++) if (i == {} || $C) {{\n{}}}", rng.usize(0..4), block(rng))
        }
        _ => family.statements[rng.usize(..family.statements.len())].to_owned(),
    };
    let mut pick = |all: &[&'static str]| all[rng.usize(..all.len())];
    let pointers = ["p", "q", "r", "shared"];
    let conditions = ["a", "!a", "b", "c == d", "a && !b", "c + d > 1", "f", "!g", "p", "p != q", "b > c"];
    let names =
        [("$P", pick(&pointers)), ("$Q", pick(&pointers)), ("$X", pick(&["x", "y"])), ("$F", pick(&["f", "g"]))];
    let condition = format!("({})", pick(&conditions));
    let condition = if condition == "(p)" { "(p != 0)" } else { &condition };
    names.into_iter().chain([("$C", condition)]).fold(template + "\n", |text, (name, value)| text.replace(name, value))
}

fn generate(family: &Family, shape: Shape, seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let body: String = (0..rng.usize(4..12)).map(|_| statement(family, &mut rng, 0)).collect();
    shaped(family, &body, shape)
}

/// A loss goes by the line that made the value. Any other fault goes by its own, also if it is listed under another.
fn places(finding: &serde_json::Value) -> Vec<(u64, String)> {
    let is_loss = finding["message"].as_str().unwrap().contains("is lost");
    let made = finding["path"].as_array().unwrap().iter().find(|step| is_loss && step["procedure"] == "work");
    let listed = finding["also"].as_array().into_iter().flatten().filter(|_| !is_loss);
    let place = |it: &serde_json::Value| (it["line"].as_u64().unwrap(), finding["rule"].as_str().unwrap().into());
    [made.unwrap_or(finding)].into_iter().chain(listed).map(place).collect()
}

/// The faults of all runs, and the findings.
fn try_seed(family: &Family, shape: Shape, seed: u64) -> (Faults, Faults) {
    let (directory, clang) = (tempfile::tempdir().unwrap(), ["clang-14", "clang-19", "clang-22"][seed as usize % 3]);
    fs::write(directory.path().join("a.c"), generate(family, shape, seed)).unwrap();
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
        Command::new(env!("CARGO_BIN_EXE_ipdfa-datalog"))
            .args(["check", "a.c", "--entry", "main", "--format", "json"])
            .args(family.flags),
    );
    let report: serde_json::Value = serde_json::from_str(&report).unwrap();
    (real.collect(), report["findings"].as_array().unwrap().iter().flat_map(places).collect())
}

fn hold_against_runs(family: &Family, shape: Shape, seeds: u64) {
    let outcomes: Vec<_> =
        crate::seeds(seeds).into_par_iter().map(|seed| (seed, try_seed(family, shape, seed))).collect();
    let (mut faults, mut found, mut clean, mut false_findings) = (0, Vec::new(), 0, Vec::new());
    for (seed, (all, findings)) in &outcomes {
        let real: Faults = all.iter().filter(|(_, rule)| !rule.ends_with('?')).cloned().collect();
        found.extend(real.intersection(findings).map(|(_, rule)| rule.clone()));
        (faults, clean) = (faults + real.len(), clean + usize::from(all.is_empty()));
        let is_false = |(line, rule): &&(u64, String)| !all.contains(&(*line, format!("{rule}?")));
        false_findings.extend(findings.difference(&real).filter(is_false).map(|finding| (*seed, finding.clone())));
        real.difference(findings).for_each(|fault| println!("seed {seed}: missed {fault:?}"));
    }
    println!("found {} of {faults} faults; {clean} of {} programs have none", found.len(), outcomes.len());
    if let Some((seed, _)) = false_findings.first() {
        let numbered: String =
            (1..).zip(generate(family, shape, *seed).lines()).map(|(at, line)| format!("{at:3} {line}\n")).collect();
        panic!("{shape:?}: no run has these: {false_findings:?}\n{numbered}");
    }
    assert!(clean > 0 && found.len() * 100 >= faults * 95);
    assert_eq!(Vec::from_iter(BTreeSet::from_iter(found)), family.rules);
}

#[test]
#[ignore = "needs clang 14, 19 and 22"]
fn each_finding_happens_in_some_run_and_nearly_each_fault_is_found() {
    hold_against_runs(&DEFAULT, Shape::Plain, 90);
}

#[test]
#[ignore = "needs clang 14, 19 and 22"]
fn so_it_is_with_all_checkers() {
    hold_against_runs(&FURTHER, Shape::Plain, 90);
}

#[test]
#[ignore = "needs clang 14, 19 and 22"]
fn so_it_is_in_long_programs_and_through_chains_of_long_callees() {
    for shape in [Shape::Stretched, Shape::Chained] {
        [DEFAULT, FURTHER].iter().for_each(|family| hold_against_runs(family, shape, 24));
    }
}
